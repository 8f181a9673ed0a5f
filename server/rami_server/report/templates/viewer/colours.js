// Colours for a column of the metadata: one for each category, or a scale for numbers and dates.

// The first seven are Okabe and Ito's, which readers with colour blindness can tell apart.
const PALETTE = [
  "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#c2b600",
  "#5d3a9b", "#8c510a", "#e41a6c", "#1b5e20", "#7f9f1f",
];
const REST = "#9aa3ad";
const SCALE = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [228, 205, 20]];
const MISSING = /^(|na|n\/a|nan|\?|-)$/i;

function onScale(share) {
  const at = Math.min(Math.round(share * 64) / 64, 0.9999) * (SCALE.length - 1), [from, to] = SCALE.slice(Math.floor(at));
  return `rgb(${from.map((value, channel) => Math.round(value + (to[channel] - value) * (at % 1)))})`;
}

function asNumber(text) {
  if (/^\d{4}-\d\d(-\d\d)?$/.test(text)) return 1970 + Date.parse(text) / (365.2425 * 864e5);
  // Much of the world's spreadsheets write a decimal comma.
  return /^[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text.replace(",", ".")) : NaN;
}

// `cells` maps each taxon to its text. The legend's entries are [text, colour].
function colouring(title, cells) {
  const counts = new Map();
  for (const text of cells.values()) counts.set(text, (counts.get(text) ?? 0) + 1);
  for (const blank of ["", "?"]) counts.delete(blank);
  // "NA" is a gap among numbers, and North America among regions.
  const known = [...counts.keys()].filter((text) => !MISSING.test(text));
  let colours, entries;
  if (known.length > 7 && known.every((text) => Number.isFinite(asNumber(text)))) {
    const sorted = known.map((text) => [text, asNumber(text)]).sort((one, other) => one[1] - other[1]);
    const least = sorted[0][1], range = sorted.at(-1)[1] - least || 1;
    colours = new Map(sorted.map(([text, value]) => [text, onScale((value - least) / range)]));
    const marks = [0, 0.25, 0.5, 0.75].map((share) => sorted.find(([, value]) => value >= least + share * range));
    entries = [...new Set([...marks, sorted.at(-1)])].flatMap((mark) => (mark ? [[mark[0], colours.get(mark[0])]] : []));
  } else {
    const commonest = [...counts.keys()].sort((one, other) => counts.get(other) - counts.get(one));
    const named = commonest.slice(0, PALETTE.length).sort(new Intl.Collator("en", { numeric: true }).compare);
    entries = named.map((text, index) => [text, PALETTE[index]]);
    colours = new Map([...commonest.map((text) => [text, REST]), ...entries]);
    if (commonest.length > named.length) entries.push([counted(commonest.length - named.length, "other"), REST]);
  }
  return { title, entries, of: (name) => colours.get(cells.get(name)) ?? null };
}
