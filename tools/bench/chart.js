// Calls a second as an SVG bar chart: a group for each row, and a whisker from each contender's least to its most.
import { contendersIn, figure } from './tables.js';

const COLOURS = ['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#d55e00'];
const WIDTH = 800;
const LEFT = 250;
const LONGEST_BAR = 480;
const TOP = 64;
const BAR = 14;
const GAP = 14;

const text = (x, y, words, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${words}</text>`;
const box = (x, y, width, colour) => `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 2}" fill="${colour}"/>`;

export function chart({ unit, rows }) {
  const names = contendersIn(rows);
  const colourOf = (name) => COLOURS[names.indexOf(name) % COLOURS.length];
  const most = Math.max(...rows.flatMap(({ results }) => Object.values(results).flatMap(({ values }) => values)));
  const length = (value) => Math.round((value / most) * LONGEST_BAR);

  const shapes = [text(16, 24, `Median ${unit}, with the range of the rounds`, 'font-size="15" font-weight="bold"')];
  for (const [index, name] of names.entries()) {
    shapes.push(box(16 + index * 130, 36, BAR - 2, colourOf(name)), text(34 + index * 130, 46, name));
  }
  let y = TOP;
  for (const { title, results } of rows) {
    shapes.push(text(LEFT - 10, y + (Object.keys(results).length * BAR) / 2 + 3, title, 'text-anchor="end"'));
    for (const [name, { value, values }] of Object.entries(results)) {
      const [low, high] = [Math.min(...values), Math.max(...values)].map((end) => LEFT + length(end));
      shapes.push(
        box(LEFT, y, length(value), colourOf(name)),
        `<path d="M${low} ${y + BAR / 2 - 1}H${high}" stroke="black"/>`,
        text(high + 6, y + BAR - 4, figure(value), 'font-size="11"'),
      );
      y += BAR;
    }
    y += GAP;
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y}" font-family="sans-serif" font-size="12">
<title>NFS ${unit}</title>
<rect width="100%" height="100%" fill="white"/>
${shapes.join('\n')}
</svg>
`;
}
