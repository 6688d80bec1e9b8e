import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import { clockText, numberText } from '../format.js';
import { useWidth } from '../hooks.js';
import { useStore } from '../store.js';
import { theme } from '../theme.js';
import type { Series } from './series.js';

const HEIGHT = 190;
const FONT = '11px "Segoe UI", Roboto, "Liberation Sans", sans-serif';
const TICKS_MS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900].map((seconds) => seconds * 1000);

interface PlotProps {
  series: Series;
  now: number;
  spanMs: number;
  /** The time from which the value is stale, if it is. */
  staleSince: number | undefined;
  label: string;
}

export function Plot({ series, now, spanMs, staleSince, label }: PlotProps): JSX.Element {
  const [element, width] = useWidth<HTMLDivElement>();
  const themeName = useStore(theme);
  const readout = useRef<HTMLElement>(null);
  const plot = useRef<uPlot>(null);
  const shown = useRef({ now, spanMs, staleSince });
  shown.current = { now, spanMs, staleSince };

  useLayoutEffect(() => {
    if (width === 0) return;
    const style = getComputedStyle(document.documentElement);
    const color = (name: string): string => style.getPropertyValue(`--${name}`);
    const axis = {
      stroke: color('muted'),
      font: FONT,
      grid: { stroke: color('line'), width: 1 },
      ticks: { show: false },
    };
    const shadeStale = (chart: uPlot): void => {
      if (shown.current.staleSince === undefined) return;
      const { left, top, width: full, height } = chart.bbox;
      const start = Math.max(left, chart.valToPos(shown.current.staleSince, 'x', true));
      chart.ctx.save();
      chart.ctx.fillStyle = color('warn-soft');
      chart.ctx.fillRect(start, top, Math.max(0, left + full - start), height);
      chart.ctx.restore();
    };
    const readOut = ({ cursor: { idx }, data: [times, values] }: uPlot): void => {
      const [time, value] = [times[idx ?? -1], values?.[idx ?? -1]];
      if (readout.current)
        readout.current.textContent =
          time && typeof value === 'number' ? `${numberText(value)} at ${clockText(time)}` : '';
    };
    const options: uPlot.Options = {
      width,
      height: HEIGHT,
      padding: [10, 8, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false } },
      scales: {
        x: { time: false, range: () => [shown.current.now - shown.current.spanMs, shown.current.now] },
      },
      axes: [
        { ...axis, size: 24, gap: 6, space: 90, incrs: TICKS_MS, values: (_, ticks) => ticks.map(clockText) },
        {
          ...axis,
          values: (_, ticks) => ticks.map(numberText),
          size: (_, ticks) => 14 + 6.5 * Math.max(3, ...(ticks ?? []).map(({ length }) => length)),
        },
      ],
      series: [
        {},
        {
          stroke: color('accent'),
          width: 1.75,
          paths: uPlot.paths.stepped?.({ align: 1 }),
          points: { size: 5, space: 30, fill: color('accent') },
        },
      ],
      hooks: { drawClear: [shadeStale], setCursor: [readOut] },
    };
    const chart = new uPlot(options, [[], []], element.current as HTMLElement);
    plot.current = chart;
    return () => chart.destroy();
  }, [element, width, themeName]);

  useLayoutEffect(() => {
    const first = Math.max(
      0,
      series.times.findLastIndex((time) => time < now - spanMs),
    );
    const [times, values] = [series.times.slice(first), series.values.slice(first)];
    // A value that is still current holds until now.
    if (staleSince === undefined && now > (times.at(-1) ?? now)) {
      times.push(now);
      values.push(values.at(-1) ?? null);
    }
    plot.current?.setData([times, values]);
  });

  return (
    <div class="plot" role="img" aria-label={`Plot of ${label}`}>
      <div ref={element} style={{ height: `${HEIGHT}px` }} />
      <small ref={readout} />
    </div>
  );
}
