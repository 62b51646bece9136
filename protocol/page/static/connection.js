// The WebSocket to `simclient web`. It is made again whenever it breaks.

import { splitFrames } from "./frames.js";

const FIRST_RETRY = 250; // ms
const LONGEST_RETRY = 3000;

export class Connection {
  isOpen = false;
  /** @type {WebSocket | null} */
  #socket = null;
  /** @type {ArrayBuffer[]} */
  #received = [];
  #retry = FIRST_RETRY;
  #onOpen;

  /** @param {() => void} onOpen */
  constructor(onOpen) {
    this.#onOpen = onOpen;
    this.#connect();
  }

  /** @param {object} message */
  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  /** The frames that have come. More are sent only as these are taken, so a hidden tab costs nothing. */
  take() {
    return this.#received.splice(0).flatMap((buffer) => {
      this.send({ op: "ack" });
      return splitFrames(buffer).map((decode) => decode());
    });
  }

  #connect() {
    const address = new URL("ws", location.href);
    const socket = (this.#socket = new WebSocket(address.href.replace(/^http/, "ws")));
    socket.binaryType = "arraybuffer";
    socket.onmessage = (message) => this.#received.push(message.data);
    socket.onopen = () => {
      [this.isOpen, this.#retry, this.#received] = [true, FIRST_RETRY, []];
      this.#onOpen();
    };
    socket.onclose = () => {
      this.isOpen = false;
      setTimeout(() => this.#connect(), this.#retry);
      this.#retry = Math.min(2 * this.#retry, LONGEST_RETRY);
    };
  }
}
