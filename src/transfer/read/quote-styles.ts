export const QUOTE_STYLES = ['standard', 'backslash', 'none'] as const
/** How a table quotes its cells. Inside quotes, `standard` doubles a quote, and `backslash` puts a backslash before it. */
export type QuoteStyle = (typeof QUOTE_STYLES)[number]
