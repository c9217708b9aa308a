// Values as text, in the words that the command line uses.

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];
const SPANS = [[86400, "day"], [3600, "hour"], [60, "minute"], [1, "second"]];

export const short = (id) => id.slice(0, 8);
export const fixed = (number) => number.toFixed(2);
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export function size(bytes) {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), UNITS.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${UNITS[power]}`;
}

export function span(seconds) {
  const [length, unit] = SPANS.find(([length]) => seconds >= length) ?? SPANS.at(-1);
  return count(Math.floor(seconds / length), unit);
}

export function clock(time) {
  const date = new Date(1000 * time);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], today ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" });
}

export const day = (time) => (Number.isFinite(time) ? new Date(1000 * time).toLocaleDateString("sv") : "");

export const ballots = ({ received, checked, failed }) =>
  `${count(received, "ballot")} received, ${checked} checked, ${failed} failed.`;

export const fallback = (secrecy) =>
  secrecy?.fallback && `Scored by your own experience and global trust alone: ${secrecy.fallback}.`;
