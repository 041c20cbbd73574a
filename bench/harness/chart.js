import { figure } from './report.js';

const [WIDTH, LEFT, RIGHT, TOP, ROW] = [900, 370, 70, 78, 24];
const TICKS = [0.125, 0.25, 0.5, 1, 2, 4, 8, 16, 32, 64];
const [INK, FAINT, MET, MISSED] = ['#1f2328', '#656d76', '#2f6fb3', '#d9730d'];

const escape = (words) => words.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const text = (x, y, words, more = '') => `<text x="${x}" y="${y}" ${more}>${escape(words)}</text>`;
const line = (x, y1, y2, stroke, width = 1) =>
  `<path d="M${x} ${y1}V${y2}" stroke="${stroke}" stroke-width="${width}"/>`;
const box = (x, y, width, fill) => `<rect x="${x}" y="${y}" width="${width}" height="12" fill="${fill}"/>`;

/** The scale is logarithmic, since half as fast and twice as fast are equally far from the yardstick. */
function xOf(ratio) {
  const share = Math.log(ratio / TICKS[0]) / Math.log(TICKS.at(-1) / TICKS[0]);
  return Math.round(LEFT + Math.min(1, Math.max(0, share)) * (WIDTH - LEFT - RIGHT));
}

function drawRow({ title, ratio, target }, y) {
  const [from, to] = [xOf(1), xOf(ratio)].sort((a, b) => a - b);
  return [
    text(LEFT - 12, y + 4, title, 'text-anchor="end"'),
    box(from, y - 6, Math.max(2, to - from), ratio >= target ? MET : MISSED),
    line(xOf(target), y - 9, y + 9, INK, 2),
    text(WIDTH - 16, y + 4, `${figure(Number(ratio.toFixed(2)))}×`, 'text-anchor="end"'),
  ];
}

/** Each row's rate as a multiple of its yardstick's, with a mark at its target. */
export function drawChart(results) {
  const parts = [];
  let y = TOP;
  for (const baseline of [false, true]) {
    const rows = results.filter((result) => result.yardstick && result.baseline === baseline);
    if (rows.length === 0) continue;
    const heading = baseline ? "Beside Jackrabbit's stated figures" : 'Beside a yardstick in the same run';
    parts.push(text(LEFT - 12, y + 4, heading, 'text-anchor="end" font-weight="bold"'));
    for (const row of rows) parts.push(...drawRow(row, (y += ROW)));
    y += ROW * 1.5;
  }
  const bottom = y - ROW + 4;
  const grid = TICKS.flatMap((tick) => [
    line(xOf(tick), TOP, bottom, tick === 1 ? FAINT : '#e3e6ea'),
    text(xOf(tick), bottom + 18, `${tick}×`, `text-anchor="middle" fill="${FAINT}"`),
  ]);
  const title = "Leveret's rate as a multiple of the yardstick's";
  const legend = [
    [box(LEFT, 46, 12, MET), text(LEFT + 18, 57, 'target met')],
    [box(LEFT + 110, 46, 12, MISSED), text(LEFT + 128, 57, 'target missed')],
    [line(LEFT + 245, 43, 61, INK, 2), text(LEFT + 254, 57, 'target')],
  ];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 34}" role="img" font-family="sans-serif" font-size="13" fill="${INK}">`,
    `<title>${title}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(LEFT, 28, title, 'font-size="16" font-weight="bold"'),
    ...legend.flat(),
    ...grid,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
