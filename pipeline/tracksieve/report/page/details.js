// An opened file: its timeline, its plays, and the evidence for the chosen one.

function playButton(play, at, choose) {
  return html("button", { type: "button", "data-play": at, onclick: () => choose(at) },
    html("span", {}, stretch(play.start, play.end)),
    html("span", {}, html("bdi", {}, trackName(play.track)), " ", quiet(play.track.artist)),
    quiet(joined(play.tie && "tied", changes(play))),
    badge(toneOf(play)),
    html("span", {}, quiet("score "), fixed(play.score, 0)),
  );
}

/** The table row that unfolds under a file, showing its play number `first`. */
function detailsOf(file, first) {
  const chosen = html("div");
  const missing = file.playCount + (file.explainedCount ?? 0) - file.plays.length;
  const row = html("tr", { class: "details" }, html("td", { colspan: 6 },
    timeline(file, choose),
    axis(0, file.span),
    html("ol", { class: "plays", "aria-label": "Plays" },
      file.plays.map((play, at) => html("li", {}, playButton(play, at, choose)))),
    missing ? html("p", { class: "notice" }, `${counted(missing, "more play")} left out.`) : null,
    chosen,
  ));

  function choose(at) {
    for (const button of row.querySelectorAll("[data-play]")) {
      button.setAttribute("aria-pressed", Number(button.dataset.play) === at);
    }
    chosen.replaceChildren(evidenceOf(file, file.plays[at]));
  }

  choose(first);
  return row;
}
