/** Splits a list of paths at its commas. A comma in brackets or after a backslash belongs to the path. */
export function splitPaths(text: string): string[] {
  return (text.match(/(?:\\.|\[[^\]]*\]|<[^>]*>|[^,])+/g) ?? []).map((path) => path.trim())
}
