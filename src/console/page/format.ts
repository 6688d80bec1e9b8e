const DAY = new Intl.DateTimeFormat('en', { month: 'short', day: 'numeric' });
const CLOCK = new Intl.DateTimeFormat('en', {
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hourCycle: 'h23',
});
const SHORT = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const ROUGH = new Intl.NumberFormat('en', { maximumSignificantDigits: 2 });
const FULL = new Intl.NumberFormat('en', { maximumFractionDigits: 3 });

const PROTOCOL_NAMES = new Map(
  Object.entries({
    zenoh: 'Zenoh',
    uds: 'UDS',
    redis: 'Redis',
    ros2: 'ROS 2',
    grpc: 'gRPC',
    mqtt: 'MQTT',
    rest: 'REST',
    websocket: 'WebSocket',
    shared_memory: 'Shared memory',
    modbus: 'Modbus',
    opcua: 'OPC UA',
  }),
);

/** With the day, unless that is today. */
export function timeText(time: number | string): string {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return '';
  return date.toDateString() === new Date().toDateString()
    ? CLOCK.format(date)
    : `${DAY.format(date)}, ${CLOCK.format(date)}`;
}

/** The day and time that the clocks of another zone show. */
export function zonedText(time: string, timeZone: string): string {
  const style = {
    month: 'short',
    day: 'numeric',
    hour: '2-digit',
    minute: '2-digit',
    hourCycle: 'h23',
  } as const;
  try {
    return `${new Intl.DateTimeFormat('en', { ...style, timeZone }).format(new Date(time))} (${timeZone})`;
  } catch {
    // An old browser may not know the zone.
    return time;
  }
}

export function clockText(time: number): string {
  return CLOCK.format(time);
}

export function durationText(ms: number): string {
  if (ms < 1000) return `${(ms < 100 ? ROUGH : SHORT).format(Math.max(0, ms))} ms`;
  if (ms < 100_000) return `${(ms / 1000).toFixed(ms < 10_000 ? 1 : 0).replace(/\.0$/, '')} s`;
  if (ms < 6_000_000) return `${Math.round(ms / 60_000)} min`;
  return ms < 172_800_000 ? `${Math.round(ms / 3_600_000)} h` : `${Math.round(ms / 86_400_000)} days`;
}

export function numberText(value: number): string {
  return (Math.abs(value) < 1 ? SHORT : FULL).format(value);
}

export function rateText(perSecond: number): string {
  return `${(perSecond < 100 ? ROUGH : SHORT).format(perSecond)}/s`;
}

export function counted(count: number, noun: string): string {
  return `${numberText(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** `critical_failure` becomes `Critical failure`. */
export function wordText(word: string): string {
  return String(word)
    .replaceAll('_', ' ')
    .replace(/^./, (first) => first.toUpperCase());
}

export function protocolText(protocol: string): string {
  return PROTOCOL_NAMES.get(protocol) ?? protocol;
}
