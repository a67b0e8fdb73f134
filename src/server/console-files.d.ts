declare module '#console' {
  /** The text of each of the console's files, by its name. The build makes this module. */
  export const FILES: ReadonlyMap<string, string>
}
