// Draws docs/performance.svg from the first table of docs/performance.md.

import { readFileSync, writeFileSync } from 'node:fs'

const page = readFileSync(new URL('../docs/performance.md', import.meta.url), 'utf8')
const rows = Array.from(/^\|.*?\n\n/ms.exec(page)[0].matchAll(/^\| ([^|]+) \| ([\d.]+) \(/gm), ([, work, ratio]) => [
  work,
  Number(ratio),
])
const [LEFT, WIDTH, ROW] = [350, 400, 26]
const scale = WIDTH / Math.max(...rows.map(([, ratio]) => ratio))
const height = ROW * (rows.length + 2)
const bars = rows.map(([work, ratio], at) => {
  const [y, width] = [ROW * (at + 1) + 8, Math.round(ratio * scale)]
  return `<text x="${LEFT - 8}" y="${y + 14}" text-anchor="end">${work}</text>
<rect x="${LEFT}" y="${y}" width="${width}" height="18" fill="${ratio < 1 ? '#c9622f' : '#2f6fb3'}"/>
<text x="${LEFT + Math.max(width, Math.round(scale)) + 6}" y="${y + 14}">${ratio.toFixed(2)}</text>`
})
const even = LEFT + Math.round(scale)
writeFileSync(
  new URL('../docs/performance.svg', import.meta.url),
  `<svg xmlns="http://www.w3.org/2000/svg" width="810" height="${height}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="#fff"/>
${bars.join('\n')}
<path d="M${even} 24V${height - 14}" stroke="#222" stroke-dasharray="3"/>
<text x="${even}" y="18" text-anchor="middle">SQLite = 1</text>
</svg>
`,
)
