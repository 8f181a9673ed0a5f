// Colours for a column of the metadata: one for each category, or a scale for numbers and dates.

// The first seven are Okabe and Ito's, which readers with colour blindness can tell apart.
const PALETTE = [
  "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#c2b600",
  "#5d3a9b", "#8c510a", "#e41a6c", "#1b5e20", "#7f9f1f",
];
const REST = "#9aa3ad";
const SCALE = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [228, 205, 20]];

function onScale(share) {
  const at = Math.min(Math.round(share * 64) / 64, 0.9999) * (SCALE.length - 1), [from, to] = SCALE.slice(Math.floor(at));
  return `rgb(${from.map((value, channel) => Math.round(value + (to[channel] - value) * (at % 1)))})`;
}

// `cells` maps each taxon to its text. `values` pairs texts with numbers, in a column of numbers or dates.
// The legend's entries are [text, colour].
function colouring(title, cells, values) {
  const counts = new Map();
  for (const text of cells.values()) counts.set(text, (counts.get(text) ?? 0) + 1);
  for (const blank of ["", "?"]) counts.delete(blank);
  const numbers = new Map(values ?? []);
  let colours, entries;
  if (numbers.size > 7) {
    const sorted = [...numbers].sort((one, other) => one[1] - other[1]);
    const least = sorted[0][1], range = sorted.at(-1)[1] - least || 1;
    colours = new Map(sorted.map(([text, value]) => [text, onScale((value - least) / range)]));
    const marks = [0, 0.25, 0.5, 0.75].map((share) => sorted.find(([, value]) => value >= least + share * range));
    entries = [...new Set([...marks, sorted.at(-1)])].flatMap((mark) => (mark ? [[mark[0], colours.get(mark[0])]] : []));
  } else {
    const commonest = [...counts.keys()].sort((one, other) => counts.get(other) - counts.get(one));
    const named = commonest.slice(0, PALETTE.length).sort(new Intl.Collator("en", { numeric: true }).compare);
    if (numbers.size) named.sort((one, other) => (numbers.get(one) ?? Infinity) - (numbers.get(other) ?? Infinity) || 0);
    entries = named.map((text, index) => [text, PALETTE[index]]);
    colours = new Map([...commonest.map((text) => [text, REST]), ...entries]);
    if (commonest.length > named.length) entries.push([counted(commonest.length - named.length, "other"), REST]);
  }
  return { title, entries, of: (name) => colours.get(cells.get(name)) ?? null };
}
