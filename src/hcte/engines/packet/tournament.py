"""The channel whose event is next, found without a branch that the processor could mispredict.

Each place of a binary tree holds the least key below it. A key is a time with the number of a
channel in its low bits, so one comparison settles both. That leaves room for times of about a
minute, which therefore count from the start of each slice of the loop.
"""

from hcte.engines.packet.records import MAX_CHANNELS, World
from hcte.jit import inlined

_CHANNEL_BITS = (MAX_CHANNELS - 1).bit_length()
SPAN_PS = 2 ** (62 - _CHANNEL_BITS)


@inlined
def _key(world: World, channel: int, due_ps: int) -> int:
    return min(due_ps - world.run[0].origin_ps, SPAN_PS) << _CHANNEL_BITS | channel


@inlined
def start(world: World, origin_ps: int) -> None:
    tree = world.tournament
    leaves = len(world.tournament) // 2
    world.run[0].origin_ps = origin_ps
    for channel in range(leaves):
        due_ps = world.due_ps[channel] if channel < len(world.due_ps) else origin_ps + SPAN_PS
        tree[leaves + channel] = _key(world, channel, due_ps)
    for place in range(leaves - 1, 0, -1):
        tree[place] = min(tree[2 * place], tree[2 * place + 1])


@inlined
def winner(world: World) -> tuple[int, int]:
    """Return the channel that is due first and its time, or else the end of the span."""
    key = world.tournament[1]
    return key & (MAX_CHANNELS - 1), world.run[0].origin_ps + (key >> _CHANNEL_BITS)


@inlined
def update(world: World, channel: int, due_ps: int) -> None:
    tree = world.tournament
    key = _key(world, channel, due_ps)
    place = (len(tree) // 2 + channel) & (2 * MAX_CHANNELS - 1)
    tree[place] = key
    while place > 1:
        key = min(key, tree[place ^ 1])
        place >>= 1
        tree[place] = key
