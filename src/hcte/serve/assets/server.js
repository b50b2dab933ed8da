// Requests to serve/api.py. An error carries the words that the command line would print.

const token = new URLSearchParams(location.search).get("token");
const headers = token ? { Authorization: `token ${token}` } : {};

export async function request(path, options = {}) {
  let response;
  try {
    response = await fetch(`/api/${path}`, { headers, ...options });
  } catch (error) {
    throw options.signal?.aborted ? error : new Error("The server does not answer. Is `hcte serve` still running?");
  }
  if (response.ok) return response;
  const isJson = response.headers.get("content-type")?.includes("json");
  throw new Error(isJson ? (await response.json()).error : await response.text());
}

export const post = (path, body, signal) =>
  request(path, { method: "POST", body: JSON.stringify(body), signal });

export const postForJson = async (path, body) => (await post(path, body)).json();

async function* messagesOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}

// One question at a time: a new one cancels the last, whose answer is then null.
export class Asker {
  #latest = null;

  cancel() {
    this.#latest?.abort();
  }

  async ask(path, body, onNews) {
    this.cancel();
    this.#latest = new AbortController();
    const { signal } = this.#latest;
    let last = { type: "error", text: "The server has stopped." };
    try {
      for await (const message of messagesOf(await post(path, body, signal))) {
        if (["answer", "error", "cancelled"].includes(message.type)) last = message;
        else if (!signal.aborted) onNews(message);
      }
    } catch (error) {
      last = { type: "error", text: error.message };
    }
    if (signal.aborted) return null;
    if (last.type === "answer") return last;
    throw new Error(last.text ?? "A question from another page took the place of this one.");
  }
}
