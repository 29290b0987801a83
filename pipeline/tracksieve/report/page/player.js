// Plays a clip. Both sides always run, on one clock, and only their volumes are switched.

// For each way to listen: the volume of the upload and of the recording, and how far apart they sit.
const MIXES = {
  upload: { gains: [1, 0], width: 0 },
  recording: { gains: [0, 1], width: 0 },
  both: { gains: [1, 1], width: 1 },
};
// Long enough that a switch does not click.
const FADE_SECONDS = 0.005;
// Told to start at a time that has passed, the two sides might each start at another moment.
const LEAD_SECONDS = 0.05;

const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));

class Player {
  mix = "upload";
  playing = false;
  #clip = null;
  #context = null;
  #channels = [];
  #sources = [];
  #offset = 0;
  #startedAt = 0;
  #turn = 0;

  /** `changed` is called when it starts or stops, with the error if it could not start. */
  constructor(changed) {
    this.changed = changed;
  }

  /** Seconds into the clip. */
  get position() {
    const elapsed = this.#sources.length ? this.#context.currentTime - this.#startedAt : 0;
    return Math.min(this.#offset + Math.max(elapsed, 0), this.#clip?.seconds ?? 0);
  }

  load(clip) {
    this.pause();
    [this.#clip, this.#offset] = [clip?.sides ? clip : null, 0];
  }

  async play() {
    if (!this.#clip || this.playing) return;
    const turn = ++this.#turn;
    this.playing = true;
    this.changed();
    try {
      this.#connect();
      const decoding = this.#clip.sides.map((side) =>
        this.#context.decodeAudioData(bytesOf(side).buffer));
      const [buffers] = await Promise.all([Promise.all(decoding), this.#context.resume()]);
      if (turn === this.#turn) this.#start(buffers);
    } catch (error) {
      this.pause();
      this.changed(error);
    }
  }

  pause() {
    this.#offset = this.position;
    for (const source of this.#sources.splice(0)) {
      source.onended = null;
      source.stop();
    }
    this.#turn++;
    this.playing = false;
    this.changed();
  }

  seek(seconds) {
    const { playing } = this;
    this.pause();
    this.#offset = Math.min(Math.max(seconds, 0), this.#clip?.seconds ?? 0);
    if (playing) this.play();
    else this.changed();
  }

  listenTo(mix) {
    this.mix = mix;
    this.#channels.forEach(({ volume, panner }, side) => {
      const ease = (value, target) =>
        value.setTargetAtTime(target, this.#context.currentTime, FADE_SECONDS);
      ease(volume.gain, MIXES[mix].gains[side]);
      ease(panner.pan, MIXES[mix].width * (2 * side - 1));
    });
  }

  /** A browser allows sound only after a key or a click, so this waits for the first. */
  #connect() {
    if (this.#context) return;
    this.#context = new AudioContext();
    this.#channels = [0, 1].map(() => {
      const volume = new GainNode(this.#context, { gain: 0 });
      const panner = new StereoPannerNode(this.#context);
      volume.connect(panner).connect(this.#context.destination);
      return { volume, panner };
    });
    this.listenTo(this.mix);
  }

  #start(buffers) {
    this.#sources = buffers.map((buffer, side) => {
      const source = new AudioBufferSourceNode(this.#context, { buffer });
      source.connect(this.#channels[side].volume);
      return source;
    });
    this.#startedAt = this.#context.currentTime + LEAD_SECONDS;
    for (const source of this.#sources) source.start(this.#startedAt, this.#offset);
    this.#sources[0].onended = () => {
      this.pause();
      this.seek(0);
    };
  }
}
