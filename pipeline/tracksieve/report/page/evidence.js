// Everything that is known of one play.

/** How a play stands to those of other tracks that hold the same sound. */
function standingOf(file, play) {
  const named = ({ track }) => trackName(track) + (track.owner ? ` (${track.owner})` : "");
  if (play.explainedBy) {
    const better = file.plays.find((other) => other.id === play.explainedBy);
    const name = better ? named(better) : "another track";
    return `It is not counted: ${name} holds the same sound, and fits the file better.`;
  }
  const rivals = file.plays.filter((other) => other.tie === play.tie && other !== play);
  return play.tie ? `It is tied with ${rivals.map(named).join(", ") || "another track"}.` : "";
}

function summaryOf(file, play, evidence) {
  const bar = evidence?.minScore == null ? "" : `; it needed ${fixed(evidence.minScore, 1)}`;
  const length = play.track.duration ? ` (${clock(play.track.duration)} long)` : "";
  return [
    `${stretch(play.start, play.end)} of this ${data.duplicates ? "track" : "file"} is`,
    `${stretch(play.refStart, play.refEnd)} of the ${data.duplicates ? "other" : "track"}${length}.`,
    changeSentence(play),
    `It scores ${fixed(play.score, 1)} standard deviations from chance${bar}.`,
    standingOf(file, play),
    play.confirmed ? "It was confirmed in a review." : "",
    play.allowedAs ? `It is on the allow list: ${ALLOWED_AS[play.allowedAs]}.` : "",
  ].join(" ");
}

function factsOf(file, play) {
  const { track } = play;
  const { url, snapshot, method, method_version: version } = data.catalogue;
  const code = (text) => text && html("code", {}, text);
  const listen = `tracksieve excerpt ${shellWord(data.report)} ${shellWord(play.id)} --out play.wav`;
  const facts = [
    ["File", file.url],
    ["Audio stream", play.stream && String(play.stream)],
    ["Reference", track.uri],
    ["Heard", joined(file.scanned && `${file.scanned} UTC`, file.damage)],
    ["Track", joined(track.id, track.isrc && `ISRC ${track.isrc}`, track.owner)],
    ["SHA-256", code(file.sha256)],
    ["Catalogue", joined(url, `snapshot ${snapshot}`, version ? `${method} v${version}` : method)],
    ["Match ID", code(play.id)],
    ["To listen", code(listen)],
    ["File's tags", file.tags],
    ...(file.manifest ?? []),
  ];
  const known = facts.filter(([, value]) => value);
  return html("dl", { class: "facts" },
    known.map(([name, value]) => [html("dt", {}, name), html("dd", {}, html("bdi", {}, value))]));
}

function evidenceOf(file, play) {
  const evidence = Object.hasOwn(data.evidence, play.id) ? data.evidence[play.id] : null;
  const pictures = evidence
    ? html("div", { class: "pictures" },
        evidence.queryWords ? fingerprints(evidence) : null, berChart(play, evidence))
    : html("p", { class: "notice" },
        `Its bit error rate is ${fixed(play.ber, 3)}. Its pictures were left out of this page; `,
        html("code", {}, `tracksieve report --match ${shellWord(play.id)}`), " draws them.");
  return html("section", { class: "evidence", "aria-label": "Evidence" },
    html("h3", {}, html("bdi", {}, trackName(play.track)), " ", quiet(play.track.artist)),
    html("p", {}, summaryOf(file, play, evidence)),
    pictures,
    factsOf(file, play),
  );
}
