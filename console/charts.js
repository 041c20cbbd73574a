import { request } from './api.js';
import { byId, element, svg } from './dom.js';
import { ago, count, size } from './format.js';

const INTERVAL = 1000;
const SAMPLES = 90;

/** Each gives, for one sample and the one before it, its figure, its caption and the height of its line. */
const LINES = [
  { id: 'cache', title: 'Cache use', tone: 'blue', top: 0, read: cacheUse },
  { id: 'hits', title: 'Hit rate', tone: 'green', top: 1, read: hitRate },
  { id: 'queue', title: 'Upload queue', tone: 'amber', top: 4, read: uploadQueue },
];

let stop = () => {};

function cacheUse({ cache, storage }) {
  if (storage === 'folder') return ['Not needed', 'A folder is read in place', 0];
  return [size(cache.bytes), `of ${size(cache.capacity)} · ${count(cache.evictions, 'eviction')}`, cache.bytes];
}

/** The figure is since the start, and the line is moment by moment. With no reads, the line stays where it was. */
function hitRate({ cache: { hits, misses } }, before, height) {
  const [newHits, newMisses] = [hits - (before?.cache.hits ?? 0), misses - (before?.cache.misses ?? 0)];
  const figure = hits + misses === 0 ? 'No reads' : `${Math.floor((hits / (hits + misses)) * 100)}%`;
  const now = newHits >= 0 && newMisses >= 0 && newHits + newMisses > 0 ? newHits / (newHits + newMisses) : height;
  return [figure, `${count(hits, 'hit')} · ${count(misses, 'miss', 'misses')}`, now];
}

function uploadQueue({ uploads: { pending, bytes, failing, oldestAge } }) {
  if (pending === 0) return ['Empty', 'Everything is stored', 0];
  const trouble = failing > 0 ? ` · ${failing} failing` : '';
  return [count(pending, 'file'), `${size(bytes)} · oldest ${Math.ceil(oldestAge / 1000)} s${trouble}`, pending];
}

function card({ id, title, tone }, drawing) {
  const [figure, caption] = [element('strong', { className: 'clip' }), element('p', { className: 'muted clip' })];
  const header = element('header', {}, element('h3', {}, title), figure, caption);
  byId('charts').append(element('article', { id: `chart-${id}`, className: `card chart ${tone}` }, header, drawing));
  return (text, note) => ([figure.textContent, caption.textContent, caption.title] = [text, note, note]);
}

function lineChart(chart) {
  const [area, line] = [svg('path', { class: 'area' }), svg('path', { class: 'line' })];
  const frame = { viewBox: '0 0 100 44', preserveAspectRatio: 'none', 'aria-hidden': true };
  const label = card(chart, svg('svg', frame, area, line));
  const heights = [];
  return (status, before) => {
    const [figure, caption, height] = chart.read(status, before, heights.at(-1) ?? 0);
    label(figure, caption);
    if (heights.push(height) > SAMPLES) heights.shift();
    const shown = heights.length > 1 ? heights : [height, height];
    const top = Math.max(chart.top, ...shown) || 1;
    const points = shown.map((each, index) => `${(index / (shown.length - 1)) * 100},${39 - (each / top) * 34}`);
    line.setAttribute('d', `M${points.join('L')}`);
    area.setAttribute('d', `M0,44L${points.join('L')}L100,44z`);
  };
}

function collectionChart() {
  const bars = element('div', { className: 'bars' });
  const label = card({ id: 'collection', title: 'Last collection', tone: 'violet' }, bars);
  return ({ lastCollection: last }) => {
    if (!last) return label('Never', 'Schedule “leveret gc” to free space');
    label(
      ago(last.startedAt),
      `${last.outcome} · ${count(last.scanned, 'record')} · ${(last.duration / 1000).toFixed(1)} s`,
    );
    const max = Math.max(1, last.scannedBytes, last.purgedBytes);
    const bar = (name) => [
      element('span', {}, name),
      element('progress', { max, value: last[`${name}Bytes`], ariaLabel: name }),
      element('span', {}, size(last[`${name}Bytes`])),
    ];
    bars.replaceChildren(...['scanned', 'trashed', 'purged'].flatMap(bar));
  };
}

function showHealth(tone, text) {
  const health = byId('health');
  if (health.textContent !== text) health.textContent = text;
  Object.assign(health, { className: `pill ${tone}`, hidden: false });
}

export function startCharts() {
  stopCharts();
  const draws = [...LINES.map(lineChart), collectionChart()];
  let [running, before] = [true, undefined];
  stop = () => (running = false);
  async function sample() {
    try {
      const status = await request('status');
      if (!running) return;
      for (const draw of draws) draw(status, before);
      before = status;
      byId('charts').hidden = false;
      if (status.reachable) showHealth('green', 'Store online');
      else showHealth('red', 'Store unreachable');
    } catch (error) {
      if (running) showHealth('red', error.message);
    }
  }
  (async () => {
    while (running) {
      // Each sample may cost a request to S3.
      if (!document.hidden) await sample();
      await new Promise((resolve) => setTimeout(resolve, INTERVAL));
    }
  })();
}

export function stopCharts() {
  stop();
  byId('charts').replaceChildren();
  byId('charts').hidden = byId('health').hidden = true;
}
