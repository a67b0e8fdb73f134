const LEAST = -(2n ** 63n)
const GREATEST = 2n ** 64n - 1n
const SAFE = BigInt(Number.MAX_SAFE_INTEGER)

/** The one form in which an integer is kept, or undefined when no form keeps its digits. */
export function exactInteger(value: bigint): number | bigint | undefined {
  if (value >= -SAFE && value <= SAFE) return Number(value)
  if (value >= LEAST && value <= GREATEST) return value
  const double = Number(value)
  return Number.isFinite(double) && printedInteger(double) === value ? double : undefined
}

/** The integer that a double past the safe range prints as: 2^63 gives 9223372036854776000. */
export function printedInteger(value: number): bigint {
  const [mantissa, exponent] = value.toExponential().split('e') as [string, string]
  const [whole, fraction = ''] = mantissa.split('.')
  return BigInt(whole + fraction) * 10n ** BigInt(Number(exponent) - fraction.length)
}

/** Reads a JSON number literal. Undefined when it overflows, or is an integer that would be rounded. */
export function readNumber(literal: string): number | bigint | undefined {
  const double = Number(literal)
  if (!Number.isFinite(double)) return undefined
  if (Math.abs(double) <= Number.MAX_SAFE_INTEGER || /[.eE]/.test(literal)) return double + 0
  return exactInteger(BigInt(literal))
}

/** A literal that {@link readNumber} reads back as the same JavaScript type, where `String` could give a bigint's. */
export function writeNumber(value: number | bigint): string {
  return typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value)
}
