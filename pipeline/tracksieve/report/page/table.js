// The table of matched files: search, filters, sorting and paging.

const PAGE_ROWS = 50;
const VERDICTS = ["forbidden", "premium", "matched", "free", "allowed"];
const collate = new Intl.Collator("en", { numeric: true }).compare;

// Each column's ascending order. Those of numbers start from the largest.
const ORDERS = {
  name: (a, b) => collate(a.name, b.name),
  verdict: (a, b) => a.place - b.place,
  track: (a, b) => collate(trackName(a.lead.track), trackName(b.lead.track)),
  plays: (a, b) => a.playCount - b.playCount,
  seconds: (a, b) => a.seconds - b.seconds,
  score: (a, b) => a.score - b.score,
};
const LARGEST_FIRST = ["plays", "seconds", "score"];
const SHOW = {
  "Full copies": (file) => file.kind === "full_copy",
  Excerpts: (file) => file.kind === "excerpt",
  Mixes: (file) => file.kind === "mix",
  Altered: (file) => file.altered,
  Tied: (file) => file.plays.some((play) => play.tie),
  Damaged: (file) => file.damage,
};

const body = document.querySelector("#files tbody");
const headers = [...document.querySelectorAll("#files thead th")];
const files = data.files.map(prepare);
let listed = [];
let drawn = 0;

/** Files come in the order of their verdicts, each led by the play that decides it. */
function prepare(file, place) {
  for (const play of file.plays) play.track = data.tracks[play.track];
  const url = file.member ? `${file.uri}!/${file.member}` : file.uri;
  const [name, folder] = splitName(url);
  const lead = file.plays[0];
  const primary = file.plays.filter((play) => !play.explainedBy);
  const most = (key) => primary.reduce((best, play) => Math.max(best, play[key] ?? 0), 0);
  file.plays.sort((a, b) => a.start - b.start);
  return {
    ...file, place, url, name, folder, lead, primary,
    score: most("score"),
    span: Math.max(file.duration ?? 0, most("end")),
    altered: primary.some((play) => play.tempoAltered || play.pitchAltered),
  };
}

/** Search ignores case and accents. */
const folded = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
const searchWords = () => folded(byId("search").value).split(/\s+/).filter(Boolean);

function playText({ id, track }) {
  track.text ??= folded(joined(trackName(track), track.artist, track.owner, track.isrc, track.id));
  return `${folded(id)} ${track.text}`;
}

function fileText(file) {
  file.text ??= joined(
    folded(joined(file.url, file.tags, ...(file.manifest ?? []).map(([, value]) => value))),
    file.plays.map(playText).join(" "),
  );
  return file.text;
}

/** Open a file at the play that was clicked, or else searched for, or else its leading one. */
function toggle(row, file, clicked) {
  const button = row.querySelector(".toggle");
  const wasOpen = button.getAttribute("aria-expanded") === "true";
  if (wasOpen) row.nextElementSibling.remove();
  const open = !wasOpen || clicked != null;
  button.setAttribute("aria-expanded", open);
  if (!open) return;
  const words = searchWords();
  const sought = [file.lead, ...file.plays].find((play) =>
    words.every((word) => playText(play).includes(word)));
  row.after(detailsOf(file, Number(clicked ?? file.plays.indexOf(sought ?? file.lead))));
}

function fileRow(file) {
  const { track } = file.lead;
  const others = new Set([file.lead, ...file.primary].map((play) => play.track)).size - 1;
  const altered = file.altered && (file.primary.length > 1 ? "altered" : changes(file.lead));
  const plays = file.playCount > 1 && counted(file.playCount, "play");
  const about = others ? `and ${counted(others, "other track")}` : joined(track.artist, track.owner);
  const onclick = (event) => toggle(row, file, event.target.dataset.play);
  const row = html("tr", { class: "file", onclick },
    html("th", { scope: "row" },
      html("button", { type: "button", class: "toggle", "aria-expanded": false },
        lines(file.name, file.folder))),
    html("td", {}, badge(file.verdict)),
    html("td", {}, lines(trackName(track), about)),
    html("td", {}, timeline(file),
      html("p", { class: "caption" },
        joined(KINDS[file.kind], plays, altered, file.damage && "damaged"))),
    html("td", { class: "number" }, clock(file.seconds),
      html("p", { class: "caption" }, `of ${clock(file.span)}`)),
    html("td", { class: "number" }, fixed(file.score, 0)),
  );
  return row;
}

function drawMore() {
  const rows = listed.slice(drawn, drawn + PAGE_ROWS).map(fileRow);
  body.append(...rows);
  drawn += rows.length;
  const left = listed.length - drawn;
  byId("more").hidden = !left;
  byId("more").textContent = `Show ${Math.min(left, PAGE_ROWS)} more of ${number(left)}`;
  return rows;
}

function refresh() {
  const words = searchWords();
  const [verdict, owner, show] = ["verdict", "owner", "show"].map((id) => byId(id).value);
  const header = headers.find((each) => each.hasAttribute("aria-sort"));
  const sign = header.getAttribute("aria-sort") === "ascending" ? 1 : -1;
  listed = files.filter((file) =>
    (!verdict || file.verdict === verdict) &&
    (!owner || file.primary.some((play) => play.track.owner === owner)) &&
    (!show || SHOW[show](file)) &&
    words.every((word) => fileText(file).includes(word)));
  listed.sort((a, b) => sign * ORDERS[header.dataset.sort](a, b));
  byId("count").textContent =
    number(listed.length) + (listed.length < files.length ? ` of ${number(files.length)}` : "");
  byId("nothing").hidden = listed.length > 0;
  byId("nothing").textContent = data.complete
    ? `No matched file ${files.length ? "fits" : "to show"}.`
    : "No file on this page fits. It may be among those left out.";
  body.replaceChildren();
  drawn = 0;
  drawMore();
}

function sortBy(header) {
  const first = LARGEST_FIRST.includes(header.dataset.sort) ? "descending" : "ascending";
  const reversed = { ascending: "descending", descending: "ascending" };
  const order = reversed[header.getAttribute("aria-sort")] ?? first;
  for (const each of headers) each.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", order);
  refresh();
}

function searchFor(text) {
  for (const id of ["verdict", "owner", "show"]) byId(id).value = "";
  byId("search").value = text;
  refresh();
  byId("matches").scrollIntoView();
}

/** page.html#MATCH_ID opens that play. */
function followLink() {
  const id = location.hash.slice(1);
  if (!files.some((file) => file.plays.some((play) => play.id === id))) return;
  searchFor(id);
  body.querySelector(".toggle").click();
}

function offer(id, values) {
  for (const value of values) byId(id).append(html("option", { value }, value));
  byId(id).parentElement.hidden = !values.length;
  byId(id).onchange = refresh;
}

offer("verdict", VERDICTS.filter((verdict) => files.some((file) => file.verdict === verdict)));
offer("owner", [...new Set(data.tracks.map((track) => track.owner))].filter(Boolean).sort(collate));
offer("show", Object.keys(SHOW).filter((name) => files.some(SHOW[name])));
byId("search").oninput = refresh;
byId("more").onclick = () => drawMore()[0].querySelector(".toggle").focus();
for (const header of headers) header.onclick = () => sortBy(header);
for (const button of document.querySelectorAll("[data-search]")) {
  button.onclick = () => searchFor(button.dataset.search);
}
addEventListener("hashchange", followLink);
refresh();
followLink();
