"""A worker's answers, which must not depend on the questions that it was asked before."""

from contextlib import suppress

import pytest

import hcte
from hcte.runs.run import configured
from hcte.serve import answers
from hcte.serve.worker import Cancelled
from hcte.serve.workspace import Workspace
from tests.leaks import leaked_simulations

# Directed links of the triangle.
A_B, A_C = 0, 4
TRIANGLE = {
    "defaults": {"capacity": "10Gbps", "delay": "2ms"},
    "links": [{"between": list(ends), "metric": 1} for ends in ("AB", "BC", "AC")],
    "demands": [{"from": "A", "to": "C", "rate": "12Gbps", "flows": 50, "constant": True}],
}


class Listener:
    """Stands in for the server, and cancels the question once it has had so many frames."""

    def __init__(self, most_frames=None):
        self.frames = []
        self.send = self.frames.append
        self._most_frames = most_frames

    def stop_if_cancelled(self):
        if len(self.frames) == self._most_frames:
            raise Cancelled

    def progress(self, done, total):
        pass


def ask(changes, scheme="hcte-plus", listener=None, **more):
    """Return the scenario, the frames and the answer."""
    workspace = Workspace.of(hcte.load_scenario(TRIANGLE | more))
    scenario = configured(workspace.scenario(changes), scheme=scheme)
    listener = listener or Listener()
    return scenario, listener.frames, answers.answer(scenario, listener)


def test_the_first_frame_is_the_moment_of_the_change():
    _, frames, answer = ask([])
    assert (frames[0]["time_s"], frames[0]["figures"]["carried"]) == (0, f"{10 / 12:.1%}")
    assert [frames[0]["loads"][link] for link in (A_B, A_C)] == [0, 1000]
    assert answer["figures"]["carried"] == frames[-1]["figures"]["carried"] == "100.0%"


def test_no_frame_shows_the_senders_before_they_have_started():
    # The news of this failure spreads for some turns before TCP's first equilibrium.
    demands = [{"from": "A", "to": "C", "rate": "1Gbps"}]
    _, frames, _ = ask([{"fail": [{"routers": ["A", "C"]}]}], demands=demands)
    assert {frame["figures"]["carried"] for frame in frames} == {"100.0%"}


def test_a_failed_link_and_a_cut_off_pair_are_explained_in_words():
    scenario, _, _ = ask([{"fail": [{"routers": ["C"]}]}])
    found = [
        answers.explain(scenario, ("A", "C"), is_link, Listener()) for is_link in (True, False)
    ]
    assert [each["summary"] for each in found] == [
        "No traffic takes this link.",
        "This pair has no path.",
    ]


def test_frames_follow_single_steps_and_conserve_the_traffic():
    _, frames, _ = ask([])
    assert sum(0 < frame["time_s"] < 2 for frame in frames) >= 3
    for frame in frames:
        # Both ways to C hold 10 of the 12 Gbit/s, and nothing is lost on the longer one.
        arriving = (frame["loads"][A_B] + frame["loads"][A_C]) / 12
        assert float(frame["figures"]["carried"].rstrip("%")) == pytest.approx(arriving, abs=0.2)


def test_a_question_can_be_cancelled_between_two_steps():
    listener = Listener(most_frames=2)
    with pytest.raises(Cancelled):
        ask([], listener=listener)
    assert listener.frames[-1]["time_s"] < 1


def test_a_cancelled_run_is_freed_without_the_garbage_collector():
    """A user who clicks quickly cancels many runs, and a large network's are large."""

    def cancelled_run():
        listener = Listener(most_frames=2)
        with suppress(Cancelled):
            ask([], listener=listener)
        assert len(listener.frames) == 2

    assert leaked_simulations(cancelled_run) == 0


@pytest.mark.parametrize(
    "question",
    [
        {"changes": [{"links": [{"between": ["A", "C"], "metric": 3}]}]},
        {"changes": [], "demands": [{"from": "A", "to": "B", "rate": "12Gbps"}]},
        {"changes": [], "scheme": "hcte", "routing": {"nexthops": "downward"}},
    ],
    ids=["metric", "destination", "method"],
)
def test_a_question_that_needs_other_next_hops_gets_them(question):
    ask([], question.get("scheme", "hcte-plus"))
    scenario, _, answer = ask(**question)
    expected = 1000 * hcte.run(scenario).links["utilization"]
    assert answer["loads"] == pytest.approx(expected.tolist(), abs=0.6)


def test_a_failure_is_answered_without_finding_the_intact_next_hops_again():
    _, _, intact = ask([])
    before = answers._latest._routed[1]
    _, _, failed = ask([{"fail": [{"routers": ["A", "B"]}]}])
    assert answers._latest._routed[1] is before
    assert intact["figures"]["carried"] != failed["figures"]["carried"] == f"{10 / 12:.1%}"
