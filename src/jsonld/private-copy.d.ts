/** The modules of the jsonld package, as `scripts/build-jsonld.mjs` copies them. */
declare module '#jsonld' {
  export function loadUrl<Exports>(): Exports
  export function loadContext<Exports>(): Exports
  export function loadExpand<Exports>(): Exports
}
