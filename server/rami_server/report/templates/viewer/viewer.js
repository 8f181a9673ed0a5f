// The controls, and the part of the figure that is on the screen.

const byId = (id) => document.getElementById(id);
const embedded = (id, page = document) => JSON.parse(page.getElementById(id).textContent);
const pane = byId("drawing"), overview = byId("overview"), outline = document.createElement("canvas");
const metadata = embedded("metadata") ?? { columns: [], rows: [] };
// What the reader has done to the tree itself. The controls hold the rest.
const choices = { root: null, folded: new Map(), flipped: new Set(), selected: null };
const PNG_SIDE = 16000, PNG_PIXELS = 6e7, NEAR = 300;
let tree, arranged, style, layout, targets = [], matches = [], current = 0, painted = null;

const number = (id) => Number(byId(id)?.value ?? 0);
const paneSize = () => ({ width: pane.clientWidth, height: Math.max(0.82 * innerHeight, 520) });
const columnOf = (id) => (byId(id).value === "" ? null : new Map(metadata.rows.map((row) => [row[0], row[1 + number(id)]])));
const selectedNode = () => arranged.nodes.find((node) => node.clade === choices.selected);

function labeller() {
  const cells = columnOf("label"), beside = byId("beside").checked;
  const plain = byId("italic").checked ? (name) => name.replaceAll("_", " ") : (name) => name;
  return (name) => (cells?.get(name) ? (beside ? `${plain(name)} | ` : "") + cells.get(name) : plain(name));
}

// After a change to the tree, its names or its colours.
function rearrange() {
  const cells = columnOf("colour"), colours = cells && colouring(metadata.columns[number("colour")], cells, metadata.values?.[number("colour")]);
  const view = {
    ...choices, order: number("order"), scaled: byId("scaled").checked,
    collapseBy: byId("collapse-by").value, collapseBelow: number("collapse-below"),
  };
  arranged = arrange(tree, view, colours?.of ?? (() => null));
  style = { colours, labelOf: labeller(), folded: choices.folded, italic: byId("italic").checked };
  const labels = arranged.rows.map((node) => rowLabel(node, style)).sort((one, other) => other.length - one.length);
  style.nameWidth = Math.max(...labels.slice(0, 2000).map((label) => textWidth(label, NAME_SIZE)));
  byId("rooting").textContent = choices.root && findRoot(tree, choices.root) ? "Rooted where you chose." : byId("rooting").dataset.home;
  findMatches();
  redraw();
}

// After a change of size or of style. What was in the middle stays there.
function redraw() {
  const shown = byId("values")?.value ?? "all", isRound = byId("layout").value === "circular";
  const middle = [(pane.scrollLeft + pane.clientWidth / 2) / pane.scrollWidth, (pane.scrollTop + pane.clientHeight / 2) / pane.scrollHeight];
  Object.assign(style, {
    layout: byId("layout").value, zoom: number("zoom"), stretch: 2 ** number("stretch"), aligned: byId("aligned").checked,
    hideBelow: number("least"), supports: tree.supports.filter((_, index) => shown === "all" || shown === `${index}`),
  });
  byId("stretch").disabled = byId("aligned").disabled = isRound;
  overview.hidden = isRound || arranged.rows.length <= 80;
  layout = layOut(arranged, style, paneSize());
  const width = legendWidth(style), height = LEGEND_LINE * ((style.colours?.entries.length ?? 0) + 1) + 8;
  const top = header(arranged, style, layout);
  byId("legend").innerHTML = width ? svg(width, height, legend(style, 8, 16)) : "";
  byId("scale").innerHTML = svg(Math.ceil(top.width), 30, top.markup);
  Object.assign(byId("sheet").style, { width: `${Math.floor(layout.width + width)}px`, height: `${Math.max(layout.height, height + HEADER)}px` });
  pane.style.maxHeight = `${paneSize().height}px`;
  if (isRound) pane.scrollLeft = middle[0] * pane.scrollWidth - pane.clientWidth / 2;
  pane.scrollTop = painted ? middle[1] * pane.scrollHeight - pane.clientHeight / 2 : 0;
  drawOutline();
  paint();
  describeSelection();
}

function paint() {
  const top = layout.round ? 0 : Math.max(0, Math.floor(pane.scrollTop) - NEAR);
  const bottom = Math.ceil(layout.round ? layout.height : Math.min(layout.height, pane.scrollTop + pane.clientHeight + NEAR));
  const from = Math.max(0, Math.floor((top - HEADER) / layout.row) - 1);
  const rows = layout.round ? {} : { from, to: Math.min(arranged.rows.length - 1, Math.ceil((bottom - HEADER) / layout.row)) };
  const content = highlight() + drawTree(arranged, style, layout, { ...rows, finest: 1, targets: (targets = []) });
  byId("sheet").innerHTML = svg(Math.floor(layout.width), bottom - top, content, top);
  byId("sheet").firstChild.style.top = `${top}px`;
  painted = { top: pane.scrollTop };
  showPosition();
}

// The row of a node, which may be that of a folded clade around it.
function visible(node) {
  for (let outer = node.parent; outer; outer = outer.parent) if (outer.folded) node = outer;
  return node;
}

function highlight() {
  if (!style.selected) return "";
  const { first, last, parent, depth } = visible(style.selected), start = parent?.depth ?? depth;
  const breadth = (arranged.root.reach - start) * layout.scale + (nameSize(layout.row) / NAME_SIZE) * style.nameWidth + 10;
  const margin = Math.max(0.5, 1.5 / layout.row), path = layout.along(start, first - margin, last + margin, breadth / 2);
  return `<path class="selected" d="${path}" fill="none" stroke="#fff0c2" stroke-width="${breadth}"/>`;
}

function drawOutline() {
  if (overview.hidden) return;
  overview.style.height = `${pane.offsetHeight}px`;
  const width = (outline.width = overview.width = overview.clientWidth * devicePixelRatio);
  const height = (outline.height = overview.height = overview.clientHeight * devicePixelRatio);
  const pen = outline.getContext("2d"), row = height / arranged.rows.length;
  const x = (depth) => width * (0.04 + 0.86 * depth / (arranged.root.reach || 1)), y = (node) => (node.row + 0.5) * row;
  const opens = (node) => !isRow(node) && (node.last - node.first + 1) * row >= 1;
  pen.lineWidth = 0.6 * devicePixelRatio;
  for (const node of preorder(arranged.root, opens)) {
    pen.beginPath();
    pen.moveTo(x(node.parent?.depth ?? 0), y(node));
    pen.lineTo(x(opens(node) ? node.depth : node.reach), y(node));
    if (opens(node)) [node.children[0], node.children.at(-1)].forEach((child) => pen.lineTo(x(node.depth), y(child)));
    pen.strokeStyle = node.colour ?? "#3c4856";
    pen.stroke();
  }
}

function showPosition() {
  if (overview.hidden) return;
  const pen = overview.getContext("2d"), { width, height } = overview, scale = height / pane.scrollHeight;
  pen.clearRect(0, 0, width, height);
  pen.drawImage(outline, 0, 0);
  pen.fillStyle = "rgba(11, 83, 148, 0.25)";
  pen.fillRect(0, pane.scrollTop * scale, width, Math.max(4, pane.clientHeight * scale));
  pen.fillStyle = MARK;
  const lines = new Set([...style.marked].map(({ row }) => Math.round((row + 0.5) * height / arranged.rows.length)));
  for (const y of lines) pen.fillRect(0.92 * width, y - 1, width, 2 * devicePixelRatio);
}

function describeSelection() {
  const node = style.selected;
  byId("actions").hidden = !node;
  byId("hint").hidden = Boolean(node);
  if (!node) return;
  const values = valuesOf(node, tree.supports).flatMap((value, index) => (value === null ? [] : `${tree.supports[index].name} ${value}`));
  const cells = metadata.rows.find(([name]) => name === node.name)?.slice(1) ?? [];
  const facts = cells.flatMap((text, index) => (text ? `${metadata.columns[index]}: ${text}` : []));
  const length = node.parent ? [`length ${Number(node.length.toPrecision(3))}`] : [];
  byId("selection").title = byId("selection").value = [node.name ?? counted(node.taxa, "taxon", "taxa"), ...length, ...values, ...facts].join(" · ");
  byId("fold").textContent = node.folded ? "Expand" : "Collapse";
  byId("reroot").disabled = byId("widen").disabled = !node.parent;
  byId("fold").disabled = !node.parent || node.name !== null;
  byId("flip").disabled = isRow(node);
  byId("clade-name").hidden = !node.folded;
  if (document.activeElement !== byId("clade-name")) byId("clade-name").value = choices.folded.get(node.clade) ?? "";
}

function select(node) {
  [choices.selected, style.selected] = [node?.clade ?? null, node];
  paint();
  describeSelection();
}

function goTo(node) {
  const shown = visible(node), [x, y] = layout.place(layout.round ? arranged.root.reach : shown.reach, shown.row);
  pane.scrollTo(layout.round ? x - pane.clientWidth / 2 : x + style.nameWidth + 40 - pane.clientWidth, y - pane.clientHeight / 2);
  select(node);
}

function findMatches() {
  const loose = (text) => text.toLowerCase().replaceAll("_", " "), wanted = loose(byId("find").value.trim());
  const fits = ({ name }) => loose(name).includes(wanted) || loose(style.labelOf(name)).includes(wanted);
  matches = wanted ? preorder(arranged.root).filter((node) => node.name !== null && fits(node)) : [];
  style.marked = new Set(choices.folded.size ? matches.map(visible) : matches);
  style.selected = selectedNode();
  byId("found").value = wanted && !matches.length ? "No such taxon" : "";
}

function goToMatch(index) {
  if (!matches.length) return paint();
  current = (index + matches.length) % matches.length;
  byId("found").value = `${current + 1} of ${matches.length}${matches.length > 1 ? "; Enter for the next" : ""}`;
  goTo(matches[current]);
}

function save(content, extension) {
  const link = Object.assign(document.createElement("a"), { download: `${pane.dataset.name}.view.${extension}` });
  link.href = URL.createObjectURL(content);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function savePng() {
  // A browser draws nothing on a canvas beyond its limits, so a tall tree is zoomed out until it fits.
  const room = ({ width, height }) => Math.min(PNG_SIDE / Math.max(width, height), Math.sqrt(PNG_PIXELS / (width * height)));
  let own = style, fitted = layout;
  while (own.zoom > 0 && room(fitted) < 1) fitted = layOut(arranged, (own = { ...own, zoom: Math.max(own.zoom - 0.02, 0) }), paneSize());
  const drawn = figure(arranged, own, fitted, 1 / 3), scale = Math.min(3, room(drawn)), image = new Image();
  image.src = URL.createObjectURL(new Blob([drawn.markup], { type: "image/svg+xml" }));
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: drawn.width * scale, height: drawn.height * scale });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  byId("notice").value = own === style ? "" : "The PNG is zoomed out to fit an image. The SVG has the full size.";
  canvas.toBlob((content) => save(content, "png"));
}

// Changes the selected clade, and keeps it in sight.
function edit(change) {
  return () => {
    change(style.selected);
    rearrange();
    if (!style.selected) return;
    const y = layout.place(0, visible(style.selected).row)[1];
    if (!layout.round && (y < pane.scrollTop || y > pane.scrollTop + pane.clientHeight)) goTo(style.selected);
  };
}

const CLICKS = {
  reroot: edit((node) => (choices.root = { clade: node.clade, share: 0.5 })),
  fold: edit(({ clade }) => choices.folded.delete(clade) || choices.folded.set(clade, "")),
  flip: edit(({ clade }) => choices.flipped.delete(clade) || choices.flipped.add(clade)),
  widen: () => select(style.selected.parent),
  "save-taxa": () => save(new Blob([`${taxaOf(style.selected).join("\n")}\n`]), "taxa.txt"),
  midpoint: edit(() => (choices.root = midpoint(tree))),
  reset: edit(() => {
    Object.assign(choices, { root: null, folded: new Map(), flipped: new Set(), selected: null });
    byId("collapse-below").value = 0;
  }),
  "save-svg": () => save(new Blob([figure(arranged, style, layout).markup], { type: "image/svg+xml" }), "svg"),
  "save-png": () => savePng().catch(() => (byId("notice").value = "This browser could not draw the PNG. Save the SVG.")),
  "save-newick": () => save(new Blob([newick(arranged.root, style.supports)]), "nwk"),
};

function startViewer() {
  for (const id of ["colour", "label"]) byId(id).append(...metadata.columns.map((column, index) => new Option(column, index)));
  byId("columns").hidden = !metadata.columns.length;
  // The page opens coloured by the first column that sorts the taxa into a few groups.
  const groups = (index) => new Set(metadata.rows.map((row) => row[1 + index])).size;
  const first = metadata.columns.findIndex((_, index) => groups(index) > 1 && groups(index) <= Math.min(PALETTE.length, metadata.rows.length - 1));
  byId("colour").value = first < 0 ? "" : first;
  for (const [id, act] of Object.entries(CLICKS)) byId(id).onclick = act;
  for (const id of ["order", "scaled", "italic", "colour", "label", "beside", "collapse-by", "collapse-below"]) byId(id).oninput = rearrange;
  for (const id of ["zoom", "stretch", "aligned", "values", "least"]) byId(id)?.addEventListener("input", redraw);
  const zoomed = () => Number(byId("layout").value !== "circular" && tree.names.filter((name) => name !== null).length > 40);
  byId("layout").oninput = () => {
    byId("zoom").value = zoomed();
    redraw();
  };
  byId("clade-name").oninput = edit(({ clade }) => choices.folded.set(clade, byId("clade-name").value));
  byId("find").oninput = () => {
    findMatches();
    goToMatch(0);
  };
  byId("find").onkeydown = (event) => {
    if (event.key === "Enter") goToMatch(current + (event.shiftKey ? -1 : 1));
  };
  for (const link of document.querySelectorAll("[data-taxon]")) {
    link.onclick = () => goTo(arranged.tips.find(({ name }) => name === link.dataset.taxon));
  }
  pane.onclick = ({ target }) => getSelection().isCollapsed && select(targets[target.dataset.node]);
  pane.onscroll = () => (layout.round || Math.abs(pane.scrollTop - painted.top) < NEAR / 2 ? showPosition() : paint());
  overview.onpointerdown = overview.onpointermove = ({ buttons, offsetY }) => {
    if (buttons) pane.scrollTop = offsetY / overview.clientHeight * pane.scrollHeight - pane.clientHeight / 2;
  };
  addEventListener("resize", redraw);
  addEventListener("beforeprint", () => (byId("sheet").innerHTML = figure(arranged, style, layout, 1 / 3).markup));
  addEventListener("afterprint", paint);
  // `rami watch --web` sends the page again whenever the job has a better tree.
  addEventListener("newtree", ({ detail: page }) => {
    tree = unrootedTree(embedded("tree-data", page));
    rearrange();
  });
  tree = unrootedTree(embedded("tree-data"));
  byId("zoom").value = zoomed();
  byId("tree").classList.add("running");
  rearrange();
}
