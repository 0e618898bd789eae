/** A client's end of a socket. It keeps every frame, and echoes each sync unless told not to. */
export class TestSocket {
  frames = [];
  texts = [];
  /** The latest, of whichever channel. */
  cursor;
  closure;
  wire;
  onPush;
  isEchoing;
  #api;
  #lastId = 0;

  constructor(api, { isEchoing = true }) {
    this.#api = api;
    this.isEchoing = isEchoing;
  }

  get messages() {
    return this.frames.flatMap(({ messages = [] }) => messages);
  }

  get data() {
    return this.messages.map(({ data }) => data);
  }

  get events() {
    return this.frames.flatMap(({ events = [] }) => events);
  }

  pushed(op) {
    return this.frames.filter((frame) => frame.op === op);
  }

  onFrame(text) {
    this.texts.push(text);
    for (const frame of [JSON.parse(text)].flat()) {
      this.frames.push(frame);
      this.onPush?.(frame);
      this.cursor = frame.cursor ?? this.cursor;
      if (frame.op === 'sync' && this.isEchoing) this.send(frame);
    }
  }

  onClose(code, reason) {
    this.closure = { code, reason };
  }

  /** A string is sent as it is. */
  send(frame) {
    this.wire.send(typeof frame === 'string' ? frame : JSON.stringify(frame));
  }

  /** Resolves to the answer's body, with its status. */
  async ask(object) {
    const [answer] = await this.askAll([object]);
    return answer;
  }

  /** Sends the objects in one frame. */
  async askAll(objects) {
    const numbered = objects.map((object) => ({ id: ++this.#lastId, ...object }));
    this.send(numbered.length === 1 ? numbered[0] : numbered);
    const answers = [];
    for (const { id } of numbered) {
      const find = () => this.frames.findLast((frame) => frame.id === id);
      await this.#api.until(find);
      answers.push({ ...find().body, status: find().status });
    }
    return answers;
  }

  call(method, path, body, key) {
    return this.ask({ op: 'call', method, path, body, key });
  }

  async subscribe(channel, fields = {}) {
    const before = this.cursor;
    const answer = await this.ask({ op: 'subscribe', channel, ...fields });
    if (answer.status !== 200) throw new Error(`Could not subscribe: ${JSON.stringify(answer)}`);
    if (this.cursor === before) this.cursor = answer.cursor;
  }

  publishAll(channel, items) {
    return this.askAll(items.map((data) => ({ op: 'publish', channel, data })));
  }

  /** Resolves to the data of all messages, once there are `count`. */
  async received(count, timeoutMs) {
    await this.#api.until(() => this.messages.length >= count, timeoutMs);
    return this.data;
  }

  async closed(timeoutMs) {
    await this.#api.until(() => this.closure, timeoutMs);
    return this.closure;
  }

  close() {
    this.wire.close();
  }
}
