// Keeping a page current.

import { url } from "./api.js";

const RECONNECT_MS = 3000;
const LEAST_REST_MS = 500;

/**
 * Call `changed` at each alarm event and on each connection, since events may have been missed before it.
 * This is a WebSocket because a browser allows only six event streams to one host, over all its tabs.
 */
export function watchAlarms(changed, connected) {
  const address = url("alarms/ws");
  address.protocol = address.protocol.replace("http", "ws");
  const socket = new WebSocket(address);
  socket.onmessage = changed;
  socket.onopen = () => {
    connected(true);
    changed();
  };
  socket.onclose = () => {
    connected(false);
    setTimeout(watchAlarms, RECONNECT_MS, changed, connected);
  };
}

/** Run `task` when asked, but one at a time and with a rest, so that a storm of events costs little. */
export function paced(task) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      const start = performance.now();
      await task();
      await new Promise((done) => setTimeout(done, Math.max(LEAST_REST_MS, 3 * (performance.now() - start))));
    }
    running = false;
  };
}
