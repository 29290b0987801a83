// Where in a file its plays lie.

const MAX_LANES = 4;
// Plays that overlap by less, as in a crossfade, share a lane.
const CROSSFADE_SECONDS = 3;
const LANE_PIXELS = 24;
const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];

function toneOf(play) {
  if (play.allowedAs) return "allowed";
  return play.explainedBy ? "explained" : play.track.verdict;
}

/** Each play's lane. The plays come in order of their starts. */
function lanesOf(plays) {
  const ends = [];
  return plays.map((play) => {
    const slack = Math.min(CROSSFADE_SECONDS, (play.end - play.start) / 2);
    let lane = ends.findIndex((end) => end <= play.start + slack);
    if (lane < 0) lane = Math.min(ends.length, MAX_LANES - 1);
    ends[lane] = play.end;
    return lane;
  });
}

/** A thin picture, or with `choose` a tall one whose plays are buttons. */
function timeline(file, choose) {
  const lanes = lanesOf(file.plays);
  const laneCount = 1 + lanes.reduce((most, lane) => Math.max(most, lane));
  const bars = file.plays.map((play, at) => {
    const style = {
      left: percent(play.start / file.span),
      width: percent((play.end - play.start) / file.span),
      top: percent(lanes[at] / laneCount),
      height: percent(1 / laneCount),
    };
    const title = `${trackName(play.track)}, ${stretch(play.start, play.end)}`;
    const bar = { class: toneOf(play), style, title, "data-play": at };
    if (!choose) return html("span", bar);
    // The list under the timeline offers the same plays to the keyboard.
    const button = { ...bar, type: "button", tabindex: -1, onclick: () => choose(at) };
    return html("button", button, trackName(play.track));
  });
  const style = choose ? { height: `${LANE_PIXELS * laneCount}px` } : null;
  return html("div", { class: "timeline", style }, bars);
}

/** Round clock times between `start` and `end`. */
function axis(start, end) {
  const least = (end - start) / 6;
  const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? 3600 * Math.ceil(least / 3600);
  const ticks = [];
  // The last label needs room to its right.
  for (let at = Math.ceil(start / step) * step; at < end - 0.12 * (end - start); at += step) {
    ticks.push(html("span", { style: { left: percent((at - start) / (end - start)) } }, clock(at)));
  }
  return html("div", { class: "axis", "aria-hidden": true }, ticks);
}
