// Numbers and names in plain words.

const KINDS = { full_copy: "full copy", excerpt: "excerpt", mix: "mix" };
const ALLOWED_AS = {
  licensed: "its URL is licensed",
  dismissed: "it was dismissed",
  not_exclusive: "this passage is not exclusive",
};
const SIDES = data.duplicates ? ["This track", "Other"] : ["Crawled", "Catalogue"];

const number = (value) => value.toLocaleString("en");
const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
const joined = (...parts) => parts.filter(Boolean).join(" · ");
const fixed = (value, digits) => value?.toFixed(digits) ?? "unknown";

function clock(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const pad = (value) => String(value % 60).padStart(2, "0");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60)];
  return hours ? `${hours}:${pad(minutes)}:${pad(whole)}` : `${minutes}:${pad(whole)}`;
}

const stretch = (start, end) => `${clock(start)}–${clock(end)}`;

/** A URL's last part, and what comes before it. */
function splitName(url) {
  const cut = url.replace(/\/?(\?[^/]*=.*)?$/, "").lastIndexOf("/") + 1;
  return [url.slice(cut), url.slice(0, cut)];
}

const trackName = (track) => track.title || splitName(track.uri ?? "")[0] || track.id;

function tempoWords({ tempo, tempoAltered }) {
  if (!tempoAltered) return null;
  return `${Math.round(100 * Math.abs(tempo - 1))}% ${tempo > 1 ? "faster" : "slower"}`;
}

function pitchWords({ pitch, pitchAltered }) {
  if (!pitchAltered) return null;
  const semitones = Number(Math.abs(12 * Math.log2(pitch)).toFixed(1));
  return `${counted(semitones, "semitone")} ${pitch > 1 ? "higher" : "lower"}`;
}

const changes = (play) => [tempoWords(play), pitchWords(play)].filter(Boolean).join(", ");

/** "It plays 25% faster and at the original pitch." */
function changeSentence(play) {
  const said = [];
  const unknown = [];
  for (const [name, words] of [["tempo", tempoWords], ["pitch", pitchWords]]) {
    if (play[name] == null) unknown.push(name);
    else said.push(words(play) ?? `at the original ${name}`);
  }
  const plays = said.join(" and ").replace("tempo and at the original", "tempo and");
  return [
    said.length ? `It plays ${plays}.` : "",
    unknown.length ? `This method does not measure ${unknown.join(" or ")}.` : "",
  ].join(" ").trim();
}

/** A command's argument, safe to paste into a shell. */
function shellWord(text) {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
