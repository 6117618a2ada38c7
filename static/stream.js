// One stream of server-sent events for all of a browser's tabs, since HTTP/1.1 allows it six connections to a host.
// The tab that holds the lock reads the stream and passes each event on to the others.

const NAME = "backstop-events";
const FIRST_EVENT_WITHIN = 6000;
const HEARTBEAT_WITHIN = 35000;
const LONGEST_PAUSE = 60000;

export const jittered = (milliseconds) => milliseconds * (0.5 + Math.random());
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function* eventsOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", chunk; !(chunk = await reader.read()).done; ) {
    const events = (rest + chunk.value).split("\n\n");
    rest = events.pop();
    yield* events.map((event) => JSON.parse(event.slice("data: ".length)));
  }
}

// Calls `hear` with each event, and with {blind: true} when none can be expected.
export function listen(url, user, hear) {
  if (!navigator.locks) {
    hear({ blind: true }); // outside HTTPS and localhost, tabs cannot agree on which of them is to read
    return;
  }
  const channel = new BroadcastChannel(NAME);
  let reading = null; // while this tab reads: how to stop, and all that it has heard, for tabs that open later
  let retry = { at: 0, failures: 0 };
  let silence = null;

  function expectEventWithin(milliseconds) {
    clearTimeout(silence);
    silence = setTimeout(() => hear({ blind: true }), milliseconds);
  }

  function receive(event) {
    retry = event.retry ?? retry;
    expectEventWithin(HEARTBEAT_WITHIN);
    hear(event);
  }

  function share(event) {
    channel.postMessage(event);
    receive(event);
  }

  channel.onmessage = ({ data }) => {
    if (!data.joined) receive(data);
    else if (!reading) return;
    else if ((reading.heard.user ?? data.joined) !== data.joined) reading.abort.abort(); // someone else has signed in
    else channel.postMessage(reading.heard);
  };

  async function read() {
    const [abort, heard, began] = [new AbortController(), {}, Date.now()];
    reading = { abort, heard };
    let isSignedOut = false;
    let overdue = setTimeout(() => abort.abort(), FIRST_EVENT_WITHIN);
    try {
      const response = await fetch(url, { headers: { Accept: "text/event-stream" }, redirect: "manual", signal: abort.signal });
      isSignedOut = response.type === "opaqueredirect";
      for await (const event of response.ok ? eventsOf(response) : []) {
        clearTimeout(overdue);
        overdue = setTimeout(() => abort.abort(), HEARTBEAT_WITHIN);
        if (event.now) event.ahead = event.now - Date.now();
        const merged = { woken: { ...heard.woken, ...event.woken }, parts: { ...heard.parts, ...event.parts } };
        Object.assign(heard, event, merged);
        share({ user: heard.user, ...event });
      }
    } catch {
      // A stream that is cut, held back or garbled is a stream that has ended.
    }
    clearTimeout(overdue);
    reading = null;
    // Only a server that is away is tried often: it refuses at once. A sign-in opens a tab that tries for itself.
    const failures = heard.user ? 0 : retry.failures + 1;
    const longest = isSignedOut || Date.now() - began >= FIRST_EVENT_WITHIN ? LONGEST_PAUSE : 8000;
    share({ blind: true, retry: { failures, at: Date.now() + jittered(Math.min(2000 * 2 ** failures, longest)) } });
  }

  async function takeTurns() {
    for (;;) {
      await sleep(Math.max(0, retry.at - Date.now())); // without the lock, since a hidden tab's timers run late
      await navigator.locks.request(NAME, () => Date.now() >= retry.at && read());
    }
  }

  expectEventWithin(FIRST_EVENT_WITHIN);
  channel.postMessage({ joined: user });
  takeTurns();
}
