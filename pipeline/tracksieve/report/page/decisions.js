// The analyst's decisions: kept in the browser, and exported as an allow list.

class Decisions {
  /** False once the browser has refused to store them. */
  kept = true;
  // From a match ID to its rule, "match" or "confirm".
  #rules = new Map();
  #key = `tracksieve-review-${data.review.key}`;

  constructor() {
    this.reload();
  }

  get size() {
    return this.#rules.size;
  }

  /** The ID of the play that was decided last. */
  get last() {
    return [...this.#rules.keys()].at(-1);
  }

  get(id) {
    return this.#rules.get(id);
  }

  /** Takes up what is stored, which another tab may have added to. */
  reload() {
    try {
      if (this.kept) this.#rules = new Map(JSON.parse(localStorage.getItem(this.#key)));
    } catch {
      this.kept = false;
    }
  }

  /** Without a rule, the decision is taken back. */
  set(id, rule) {
    this.reload();
    this.#rules.delete(id);
    if (rule) this.#rules.set(id, rule);
    try {
      localStorage.setItem(this.#key, JSON.stringify([...this.#rules]));
    } catch {
      this.kept = false;
    }
  }

  /** The given list, byte for byte, then the new rules in its encoding. `noteOf` names a play. */
  allowList(noteOf) {
    const given = bytesOf(data.review.allowList);
    const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[given.slice(0, 2).join()];
    const text = new TextDecoder(encoding).decode(given);
    const newline = text.includes("\r\n") ? "\r\n" : "\n";
    const rules = [...this.#rules].map(([id, rule]) => `${rule} ${id}  # ${noteOf(id)}${newline}`);
    const added = (rules.length && /[^\r\n]$/.test(text) ? newline : "") + rules.join("");
    return new Blob([given, encoding ? utf16(added, encoding) : added], { type: "text/plain" });
  }
}

function utf16(text, encoding) {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let at = 0; at < text.length; at++) {
    view.setUint16(2 * at, text.charCodeAt(at), encoding === "utf-16le");
  }
  return view;
}
