// The two pictures of a play's evidence.

const [PAPER, INK, DIFFERS] = [[255, 255, 255], [40, 52, 70], [214, 45, 52]];
// Two for each bit of a word. A taller fingerprint gets one each, so that no row is lost.
const BITMAP_PIXELS = 64;
const CHANCE_BER = 0.5;
const TOP_BER = 0.6;

/** Big-endian words in base64, as one 0 or 1 per bit. */
function bitsOf(words) {
  const bytes = atob(words);
  const bit = (_, at) => (bytes.charCodeAt(at >> 3) >> (7 - (at & 7))) & 1;
  return Uint8Array.from({ length: 8 * bytes.length }, bit);
}

/** A column per frame, with its first bit (the lowest band) at the bottom. */
function bitmap(label, bits, height, colour) {
  const width = Math.floor(bits.length / height);
  const image = new ImageData(width, height);
  for (let at = 0; at < width * height; at++) {
    const pixel = (height - 1 - (at % height)) * width + Math.floor(at / height);
    image.data.set([...(bits[at] ? colour : PAPER), 255], 4 * pixel);
  }
  const style = { height: `${Math.max(height, BITMAP_PIXELS)}px` };
  const canvas = html("canvas", { width, height, style, role: "img", "aria-label": `${label} bits` });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return html("div", { class: "bitmap" }, html("span", { "aria-hidden": true }, label), canvas);
}

/** The seconds of the file whose words the evidence holds. */
function sampledStretch({ queryWords, wordsPerFrame, wordsStart, wordsStep }) {
  const frames = atob(queryWords).length / 4 / wordsPerFrame;
  return [wordsStart, wordsStart + frames * wordsStep];
}

function fingerprints(evidence) {
  const [query, reference] = [bitsOf(evidence.queryWords), bitsOf(evidence.refWords)];
  const difference = query.map((bit, at) => bit ^ reference[at]);
  const differing = difference.reduce((sum, bit) => sum + bit, 0) / difference.length;
  const height = 32 * evidence.wordsPerFrame;
  return html("figure", {},
    html("h4", {}, "Fingerprints ", quiet(stretch(...sampledStretch(evidence))),
      html("span", { class: "quiet shaded" }, ", shaded in the chart")),
    bitmap(SIDES[0], query, height, INK),
    bitmap(SIDES[1], reference, height, INK),
    bitmap("Difference", difference, height, DIFFERS),
    html("figcaption", {},
      `${(100 * differing).toFixed(1)}% of these bits differ. Unrelated audio differs in half.`),
  );
}

function berChart(play, evidence) {
  const { bers, berStep, maxBer } = evidence;
  const seconds = play.end - play.start;
  const across = (second) => Math.min(1, Math.max(0, second / seconds));
  const down = (ber) => 1 - Math.min(ber, TOP_BER) / TOP_BER;
  const rule = (ber, name) =>
    svg("line", { class: name, x2: "100%", y1: percent(down(ber)), y2: percent(down(ber)) });
  const label = (ber, text, place) =>
    svg("text", { y: percent(down(ber)), "text-anchor": "end", ...place }, text);
  // A step per measurement, and a break where nothing was counted.
  const steps = bers.map((ber, at) => ber == null ? "" :
    `${bers[at - 1] == null ? "M" : "L"}${across(at * berStep)} ${down(ber)}` +
    `H${across((at + 1) * berStep)}`);
  const [from, to] = evidence.queryWords
    ? sampledStretch(evidence).map((second) => across(second - play.start))
    : [0, 0];
  const caption = `Weighted by the bits' reliability, the whole play has ${fixed(play.ber, 3)}; ` +
    `it needed under ${fixed(maxBer, 3)}.`;
  const chart = svg("svg", { role: "img", "aria-label": `Bit error rate. ${caption}` },
    svg("rect", { class: "sampled", x: percent(from), width: percent(to - from), height: "100%" }),
    [0, 0.1, 0.2, 0.3, 0.4, CHANCE_BER].map((ber) =>
      [rule(ber), label(ber, ber.toFixed(1), { x: -8, dy: 4 })]),
    label(CHANCE_BER, "unrelated audio", { x: "100%", dy: -4 }),
    maxBer == null ? null : [
      rule(maxBer, "threshold"),
      label(maxBer, "threshold", { class: "threshold-label", x: "100%", dy: 13 }),
    ],
    svg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none", overflow: "visible" },
      svg("path", { d: steps.join("") })),
  );
  return html("figure", {},
    html("h4", {}, "Bit error rate along the play"),
    html("div", { class: "chart" }, chart, axis(play.start, play.end)),
    html("figcaption", {}, caption),
  );
}

/** In the chart within `parent`, shade the clip that can be heard, and mark a second of the file. */
function showCursor(parent, play, clip, second) {
  const chart = parent.querySelector(".chart > svg");
  if (!chart) return;
  const share = (seconds) => percent(seconds / (play.end - play.start));
  if (!chart.querySelector(".cursor")) {
    const place = { x: share(clip.start - play.start), width: share(clip.seconds) };
    chart.prepend(svg("rect", { class: "clip", height: "100%", ...place }));
    chart.append(svg("line", { class: "cursor", y2: "100%" }));
  }
  const x = share(second - play.start);
  fill(chart.querySelector(".cursor"), { x1: x, x2: x }, []);
}
