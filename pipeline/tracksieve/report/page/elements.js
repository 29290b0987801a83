// Building elements. Strings only ever become text nodes or attribute values, never markup.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

/** Attributes and children that are null or undefined are passed over. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null) continue;
    if (name === "style") Object.assign(node.style, value);
    else if (name === "onclick") node.onclick = value;
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child != null) node.append(child);
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const percent = (share) => `${(100 * share).toFixed(3)}%`;
const badge = (verdict) => html("span", { class: `badge ${verdict}` }, verdict);
const quiet = (text) => html("bdi", { class: "quiet" }, text);

/** A line and a quieter one under it, both cut short to fit. */
function lines(first, second) {
  const title = `${first}\n${second}`;
  return html("span", { class: "lines", title }, html("bdi", {}, first), quiet(second));
}
