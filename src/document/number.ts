const MIN_INT64 = -(2n ** 63n)
const MAX_UINT64 = 2n ** 64n - 1n
const SAFE = BigInt(Number.MAX_SAFE_INTEGER)

/**
 * Returns an integer in the one form that Sheaf keeps it in: a number if it is safe, a bigint if it fits 64 bits, and
 * otherwise a double that prints as the same integer. Returns undefined if every form would round it.
 */
export function exactInteger(value: bigint): number | bigint | undefined {
  if (value >= -SAFE && value <= SAFE) return Number(value)
  if (value >= MIN_INT64 && value <= MAX_UINT64) return value
  const double = Number(value)
  return Number.isFinite(double) && printedInteger(double) === value ? double : undefined
}

/** Returns the integer that a double past the safe range prints as. For example, 2^63 prints as 9223372036854776000. */
export function printedInteger(value: number): bigint {
  const [mantissa, exponent] = value.toExponential().split('e') as [string, string]
  const [whole, fraction = ''] = mantissa.split('.')
  return BigInt(whole + fraction) * 10n ** BigInt(Number(exponent) - fraction.length)
}

/** Parses a JSON number literal. Returns undefined if it overflows, or if it is an integer that would be rounded. */
export function readNumber(literal: string): number | bigint | undefined {
  const double = Number(literal)
  if (!Number.isFinite(double)) return undefined
  if (Math.abs(double) <= Number.MAX_SAFE_INTEGER || /[.eE]/.test(literal)) return double + 0
  return exactInteger(BigInt(literal))
}

/**
 * Returns a literal that {@link readNumber} reads back as the same JavaScript type. A large double gets an exponent,
 * because its plain digits could be read as a bigint.
 */
export function writeNumber(value: number | bigint): string {
  return typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value)
}

/** Returns true if the double nearest to a decimal literal prints as the same digits, in its shortest form or at their length. */
export function survivesAsDouble(literal: string): boolean {
  if (literal.length <= 15 && !/[eE]/.test(literal)) return true
  const digitsOf = (text: string): string => text.replace(/[eE].*|\D/g, '').replace(/^0+|0+$/g, '')
  const [digits, double] = [digitsOf(literal), Number(literal)]
  if (digits === digitsOf(String(double))) return true
  return digits.length <= 100 && digits === digitsOf(double.toPrecision(Math.max(digits.length, 1)))
}
