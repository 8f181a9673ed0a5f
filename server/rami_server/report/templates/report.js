// The page is complete without this script, which adds the ways to move about a large tree.
"use strict";
const byId = (id) => document.getElementById(id);
const drawing = byId("drawing"), overview = byId("overview"), svg = drawing.firstElementChild;
const branches = svg.querySelector(".branches"), header = svg.querySelector(".header");
const taxa = [...svg.querySelectorAll(".taxa text")], values = [...svg.querySelectorAll(".support text")];
const coordinate = (element, name) => Number(element.getAttribute(name));
const width = coordinate(svg, "width"), height = coordinate(svg, "height");
const depth = branches.getBBox().width || 1;
const outline = document.createElement("canvas");
let matches = [], current = -1;

function drawOutline() {
  overview.hidden = height < 1.5 * drawing.clientHeight;
  if (overview.hidden) return;
  overview.style.height = `${drawing.offsetHeight}px`;
  outline.width = overview.width = overview.clientWidth * devicePixelRatio;
  outline.height = overview.height = overview.clientHeight * devicePixelRatio;
  const path = new Path2D(), pen = outline.getContext("2d");
  const fit = new DOMMatrix([0.88 * outline.width / depth, 0, 0, outline.height / height, 0.04 * outline.width, 0]);
  path.addPath(new Path2D(branches.getAttribute("d")), fit);
  pen.strokeStyle = "#3c4856";
  pen.lineWidth = 0.6 * devicePixelRatio;
  pen.stroke(path);
  showPosition();
}

function showPosition() {
  header.setAttribute("transform", `translate(0 ${drawing.scrollTop})`);
  if (overview.hidden) return;
  const pen = overview.getContext("2d"), scale = overview.height / height;
  pen.clearRect(0, 0, overview.width, overview.height);
  pen.drawImage(outline, 0, 0);
  pen.fillStyle = "rgba(11, 83, 148, 0.35)";
  pen.fillRect(0, drawing.scrollTop * scale, overview.width, Math.max(4, drawing.clientHeight * scale));
  pen.fillStyle = "#c2185b";
  for (const match of matches) {
    pen.fillRect(0.92 * overview.width, coordinate(match, "y") * scale - 1, overview.width, 2 * devicePixelRatio);
  }
}

function centreOn(y) {
  drawing.scrollTop = y - drawing.clientHeight / 2;
  showPosition();
}

function goToMatch(index) {
  svg.querySelector(".current")?.classList.remove("current");
  if (!matches.length) return showPosition();
  current = (index + matches.length) % matches.length;
  const match = matches[current];
  match.classList.add("current");
  byId("found").value = `${current + 1} of ${matches.length}${matches.length > 1 ? "; Enter for the next" : ""}`;
  drawing.scrollLeft = coordinate(match, "x") + match.getComputedTextLength() + 120 - drawing.clientWidth;
  centreOn(coordinate(match, "y"));
}

byId("find").oninput = ({ target }) => {
  const loose = (text) => text.toLowerCase().replaceAll("_", " ");
  const wanted = loose(target.value.trim());
  for (const match of matches) match.classList.remove("match");
  matches = wanted ? taxa.filter((taxon) => loose(taxon.textContent).includes(wanted)) : [];
  for (const match of matches) match.classList.add("match");
  byId("found").value = wanted ? "No such taxon" : "";
  goToMatch(0);
};
byId("find").onkeydown = (event) => {
  if (event.key === "Enter") goToMatch(current + (event.shiftKey ? -1 : 1));
};

const places = new Map([...svg.querySelectorAll("text")].map((text) => [text, coordinate(text, "x")]));
byId("stretch").oninput = ({ target }) => {
  const factor = 2 ** target.value, stretched = width + depth * (factor - 1);
  for (const path of svg.querySelectorAll("path")) path.setAttribute("transform", `scale(${factor} 1)`);
  for (const [text, x] of places) text.setAttribute("x", x * factor);
  svg.setAttribute("width", stretched);
  svg.setAttribute("viewBox", `0 0 ${stretched} ${height}`);
};

byId("least")?.addEventListener("input", ({ target }) => {
  for (const value of values) {
    value.style.display = Math.min(...value.textContent.split("/")) < target.value ? "none" : "";
  }
});

overview.onpointerdown = overview.onpointermove = (event) => {
  if (event.buttons) centreOn(event.offsetY / overview.clientHeight * height);
};
byId("copy").onclick = () => {
  // The clipboard API is not available to every page that is opened from a file.
  getSelection().selectAllChildren(byId("paste"));
  if (document.execCommand("copy")) byId("copy").textContent = "Copied";
};
drawing.onscroll = showPosition;
addEventListener("resize", drawOutline);
document.querySelector(".controls").hidden = byId("copy").hidden = false;
drawOutline();
