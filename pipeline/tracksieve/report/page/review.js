// Review by ear: one play at a time, to be confirmed or dismissed.

const SEEK_SECONDS = 3;
const RULE_WORDS = { confirm: "confirmed", match: "dismissed" };
// A play that scores less than this many times what it needed is called weak.
const WEAK_MARGIN = 1.5;

const decisions = new Decisions();
const player = new Player(drawPlayer);
const clips = new Map(Object.entries(data.review.clips));
// Identical files share their match IDs. One that is not allowed stands for them.
const entries = new Map();
for (const file of files) {
  for (const play of file.plays) {
    if (!entries.has(play.id) || entries.get(play.id).play.allowedAs) {
      entries.set(play.id, { file, play });
    }
  }
}
let current = null;
let frame = 0;

/** What was decided here, or else what the given allow list says, or else nothing. */
function stateOf(id) {
  const { play } = entries.get(id);
  const listed = play.allowedAs?.replace("_", " ") ?? (play.confirmed ? "confirmed" : null);
  return RULE_WORDS[decisions.get(id)] ?? listed;
}

/** The IDs to review. Behind a dismissed play come those that it explained. */
function queue() {
  const released = (id) => entries.get(id).file.plays
    .filter((play) => play.explainedBy === id)
    .filter((play) => stateOf(id) === "dismissed" || decisions.get(play.id))
    .map((play) => play.id);
  return [...new Set(data.review.queue.flatMap((id) => [id, ...released(id)]))];
}

function doubtOf(play) {
  if (play.explainedBy) {
    return entries.has(play.explainedBy) && stateOf(play.explainedBy) === "dismissed"
      ? "The play that explained this one was dismissed. It counts only if you confirm it."
      : "A better play explains this one. It counts only if you confirm it.";
  }
  if (play.tie) return "Another track fits as well. Dismiss the one that has no claim.";
  const weak = play.score < WEAK_MARGIN * data.evidence[play.id]?.minScore;
  return weak ? "This play scores little more than it needed." : null;
}

function drawQueue() {
  const ids = queue();
  byId("queue").replaceChildren(...ids.map((id) => {
    const { file, play } = entries.get(id);
    const state = stateOf(id);
    const button = { type: "button", tabindex: -1, "aria-current": id === current };
    return html("li", {}, html("button", { ...button, onclick: () => visit(id) },
      lines(file.name, trackName(play.track)),
      state && html("span", { class: `badge ${state === "confirmed" ? state : "allowed"}` }, state)));
  }));
  const shown = byId("queue").querySelector("[aria-current=true]");
  byId("queue").scrollTop = shown.offsetTop - (byId("queue").clientHeight - shown.offsetHeight) / 2;
  const left = ids.filter((id) => !stateOf(id)).length;
  byId("progress").textContent = joined(
    `play ${ids.indexOf(current) + 1} of ${ids.length}`,
    left ? `${left} to go` : "all reviewed",
    decisions.size && `${counted(decisions.size, "decision")} to export`,
  );
  for (const [rule, word] of Object.entries(RULE_WORDS)) {
    control(rule).setAttribute("aria-pressed", stateOf(current) === word);
  }
  control("undo").setAttribute("aria-disabled", !decisions.size);
  byId("not-kept").hidden = decisions.kept;
}

const control = (action) => byId("review").querySelector(`[data-action=${action}]`);

function drawPlayer(error) {
  const clip = clips.get(current);
  control("play").firstChild.textContent = player.playing ? "Pause " : "Play ";
  control("play").setAttribute("aria-disabled", !clip?.sides);
  for (const mix of Object.keys(MIXES)) control(mix).setAttribute("aria-pressed", player.mix === mix);
  cancelAnimationFrame(frame);
  if (error) byId("heard").textContent = `This browser cannot play it: ${error.message}`;
  else if (!clip?.sides) {
    byId("heard").textContent = `No audio: ${clip?.problem ?? "see “To listen” below"}.`;
  } else {
    const second = clip.start + player.position;
    byId("heard").textContent = `${clock(second)} in ${stretch(clip.start, clip.start + clip.seconds)}`;
    showCursor(byId("reviewed"), entries.get(current).play, clip, second);
    if (player.playing) frame = requestAnimationFrame(() => drawPlayer());
  }
}

/** Show a play. If one was sounding, this one takes over. */
function visit(id) {
  const { playing } = player;
  const { file, play } = entries.get(id);
  const doubt = doubtOf(play);
  const hadFocus = byId("queue").contains(document.activeElement);
  current = id;
  byId("reviewed-name").replaceChildren(lines(file.name, file.folder));
  byId("reviewed").replaceChildren(
    doubt ? html("p", { class: "notice" }, doubt) : "", evidenceOf(file, play));
  player.load(clips.get(id));
  drawPlayer();
  drawQueue();
  if (hadFocus) byId("review").focus({ preventScroll: true });
  if (playing) player.play();
}

function step(by) {
  const ids = queue();
  const next = ids[ids.indexOf(current) + by];
  if (next) visit(next);
}

/** Record a decision, and go on to the next play that has none. */
function decide(rule) {
  const at = queue().indexOf(current);
  decisions.set(current, rule);
  const ids = queue();
  const next = [...ids.slice(at), ...ids].find((id) => !stateOf(id));
  if (!next) player.pause();
  visit(next ?? current);
}

/** Take back the decision on this play, or else the last one made, and show that play. */
function undo() {
  const id = decisions.get(current) ? current : decisions.last;
  if (!id) return;
  decisions.set(id, null);
  const ids = queue();
  visit([id, current].find((each) => ids.includes(each)) ?? ids[0]);
}

function listenTo(mix) {
  player.listenTo(mix);
  player.play();
  drawPlayer();
}

function exportList() {
  const noteOf = (id) => entries.has(id)
    ? `${trackName(entries.get(id).play.track)} in ${entries.get(id).file.name}`
    : "reviewed";
  const href = URL.createObjectURL(decisions.allowList(noteOf));
  html("a", { href, download: "allow.txt" }).click();
}

// Each action's keys, and what it does.
const ACTIONS = {
  previous: [["k", "p"], () => step(-1)],
  next: [["j", "n"], () => step(1)],
  play: [[" "], () => (player.playing ? player.pause() : player.play())],
  upload: [["1"], () => listenTo("upload")],
  recording: [["2"], () => listenTo("recording")],
  both: [["3"], () => listenTo("both")],
  switch: [["s"], () => listenTo(player.mix === "upload" ? "recording" : "upload")],
  back: [["arrowleft"], () => player.seek(player.position - SEEK_SECONDS)],
  forward: [["arrowright"], () => player.seek(player.position + SEEK_SECONDS)],
  confirm: [["c"], () => decide("confirm")],
  match: [["d"], () => decide("match")],
  undo: [["u"], undo],
  export: [["e"], exportList],
};

// The keys work only while the review has the focus, so that no play is judged out of sight.
byId("review").onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const action = Object.values(ACTIONS).find(([keys]) => keys.includes(key));
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  if (key === " " && event.target.matches("button")) return;
  event.preventDefault();
  if (!event.repeat) action[1]();
};
for (const button of byId("review").querySelectorAll("[data-action]")) {
  button.onclick = (event) => {
    // After a click, the space bar should play, not press this button again.
    if (event.detail) byId("review").focus({ preventScroll: true });
    ACTIONS[button.dataset.action][1]();
  };
}
visit(queue().find((id) => !stateOf(id)) ?? queue()[0]);
if (!location.hash) byId("review").focus();
