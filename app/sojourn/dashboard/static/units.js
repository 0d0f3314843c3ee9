// Times and rates for people to read. The page holds them in seconds, and the service judges what is typed.

const SECONDS = { ns: 1e-9, µs: 1e-6, ms: 1e-3, s: 1, min: 60, h: 3600, d: 86400 };
const SPELLINGS = {
  ns: /^n/,
  µs: /^([uµμ]|micro)/,
  ms: /^(ms|milli)/,
  s: /^s/,
  min: /^(min|m$)/,
  h: /^h/,
  d: /^d/,
};

const MULTIPLES = { k: 1e3, K: 1e3, M: 1e6 };

const unitNamed = (name) => Object.keys(SPELLINGS).find((unit) => SPELLINGS[unit].test(name.toLowerCase()));

/** Without the marks that set off thousands. Any other comma stays, so that "1,5s" is not read as 15. */
const ungrouped = (text) =>
  text.trim().replace(/^\+?[1-9]\d{0,2}([,_' ]\d{3})+(?!\d)/, (digits) => digits.replace(/\D/g, ""));

/** The seconds in 0.25, "250ms", "3m20s" or "00:03:00"; NaN if it is none of those. */
export function secondsIn(time) {
  if (typeof time === "number") return time;
  const text = ungrouped(String(time)).replace(/^(PT|\+)/, "");
  if (/^\d+:(\d+:[\d.]+|\d\d\.\d+)$/.test(text))
    return text.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
  const parts = [...text.matchAll(/([\d.]*(?:e[-+]?\d+)?)\s*(\p{L}+)\s*/giuy)];
  const seconds = ([, amount, unit]) => Number(amount || 1) * SECONDS[unitNamed(unit)];
  return parts.length ? parts.reduce((sum, part) => sum + seconds(part), 0) : NaN;
}

/** The count of a typed rate, and its unit: its name as typed, and its size per second. */
function rateParts(rate) {
  const [, count, name = ""] =
    /^([-+\d.]+(?:e[-+]?\d+)?)\s*([/\p{L}].*)$/iu.exec(ungrouped(String(rate))) ?? [];
  const [, span] = /(?:\/|\b(?:per|an?|every)\s)\s*(.+)$/i.exec(name) ?? /[rqt]p([sm])$/i.exec(name) ?? [];
  const multiple = /^(msg|message)/i.test(name) ? 1 : (MULTIPLES[name[0]] ?? 1);
  const size = multiple / (/hz$/i.test(name) ? 1 : secondsIn(span ?? ""));
  return { count: Number(count), unit: { name: name.startsWith("/") ? name : ` ${name}`, size } };
}

/** The rate per second in 40, "100/30min", "1.2k rps" or "200 calls an hour"; NaN if it is none of those. */
export function perSecondIn(rate) {
  if (typeof rate === "number") return rate;
  const { count, unit } = rateParts(rate);
  return count * unit.size;
}

const superscript = (text) =>
  text
    .replace("+", "")
    .replace("-", "⁻")
    .replace(/\d/g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]);

/** Takes the service's "Infinity" too, as every formatter here does. */
export function formatNumber(value, digits = 3) {
  const size = Math.abs(value);
  if (size === Infinity) return "∞";
  if (size === 0 || (size >= 1e-4 && size < 1e12)) {
    const wholeDigits = Math.floor(Math.log10(size || 1)) + 1;
    return value.toLocaleString("en", { maximumSignificantDigits: Math.max(digits, wholeDigits) });
  }
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  return `${Number(mantissa)}×10${superscript(exponent)}`;
}

export function timeUnitFor(seconds) {
  // 90 s reads better than 1.5 min.
  const fits = ([, size]) => seconds >= size * (size > 1 ? 2 : 0.9995);
  const [name, size] = Object.entries(SECONDS).findLast(fits) ?? (seconds > 0 ? ["ns", 1e-9] : ["s", 1]);
  return { name, size };
}

/** In the unit that suits the time `like`. */
export function formatTime(seconds, digits = 3, like = seconds) {
  if (Number(seconds) === Infinity) return "∞";
  const { name, size } = timeUnitFor(like);
  return `${formatNumber(seconds / size, digits)} ${name}`;
}

/** The unit that the rate was typed in, or else one in which it is at least 1. */
export function rateUnitFor(perSecond, typed) {
  const { unit } = rateParts(typed);
  if (unit.size > 0) return unit;
  const name = ["s", "min", "h", "d"].find((each) => perSecond * SECONDS[each] >= 1) ?? "s";
  return { name: `/${name}`, size: 1 / SECONDS[name] };
}

export const formatIn = ({ name, size }, value, digits) => formatNumber(value / size, digits) + name;

export const formatRate = (perSecond, typed, digits) =>
  formatIn(rateUnitFor(perSecond, typed), perSecond, digits);

/** For a model's `arrival_rate`, its `population`, or the multiple that is a network's `traffic`. */
export function trafficUnitFor(field, value, typed) {
  if (field === "arrival_rate") return rateUnitFor(value, typed);
  return { name: field === "population" ? " users" : "×", size: 1 };
}

/** Such as "+12%". */
export const formatChange = (percent) => `${percent < 0 ? "−" : "+"}${formatNumber(Math.abs(percent))}%`;

export function formatShare(share, digits = 3) {
  if (share > 0 && share < 1e-6) return formatNumber(share, digits);
  // 99.97% must not read as 100%.
  const nines = share < 1 - 1e-12 ? Math.floor(-Math.log10(1 - share)) : 0;
  return `${formatNumber(100 * share, Math.max(digits, nines + 1))}%`;
}

/** Drops the rounding of arithmetic: 0.07 * 100 is 7. */
export const tidy = (value) => Number(value.toPrecision(14));

/** To three digits, never upwards: for a capacity, which must not be overstated. */
export function roundedDown(value) {
  const step = 10 ** (Math.floor(Math.log10(value || 1)) - 2);
  return tidy(Math.floor(tidy(value / step)) * step);
}

export const percentText = (share) => `${tidy(100 * share)}%`;

/** A time as it would be typed. */
export function timeText(seconds) {
  const unit = timeUnitFor(seconds);
  // 200 s is no round number of minutes.
  const { name, size } =
    unit.size > 1 && tidy((10 * seconds) / unit.size) % 1 ? { name: "s", size: 1 } : unit;
  return `${Number((seconds / size).toPrecision(6))}${name.replace("µ", "u")}`;
}

export function rateText(perSecond, typed) {
  const { name, size } = rateUnitFor(perSecond, typed);
  return `${Number((perSecond / size).toPrecision(6))}${name.replace("µ", "u")}`;
}

export const counted = (count, noun) => `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
