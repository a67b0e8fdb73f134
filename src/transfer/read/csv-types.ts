// Settles the type of each column of a table, and says so where the choice could surprise.

import { option } from '../../advice.js'
import { quote } from '../../errors.js'
import type { ColumnProfile, DecimalMark } from '../column-profile.js'
import type { ColumnType } from '../columns.js'
import type { CsvOptions } from './csv-layout.js'
import type { SizedHeading } from './header.js'
import type { ReadContext } from './read-context.js'
import { unreadable } from './record.js'

export type Column = SizedHeading & {
  readonly type: ColumnType
  readonly mark: DecimalMark
  readonly hasCells: boolean
}

const MEANS_EMPTY = /^(?:#?n\/?a|n\.a\.|null|nil|none|nan|\\N|unknown|-+|[–—?.])$/i

export function settleTypes(
  headings: SizedHeading[],
  profiles: ColumnProfile[],
  delimiter: string,
  { types = {}, decimal }: CsvOptions,
  textColumns: ReadonlyMap<string, string>,
  { file, notice }: ReadContext,
): Column[] {
  const declared = headings.map(({ name, type }) => (Object.hasOwn(types, name) ? types[name] : (type ?? types['*'])))
  const shown = new Set(
    profiles.flatMap((profile, at) => ((declared[at] ?? 'number') === 'number' && profile.provenMark) || []),
  )
  const mark = decimal ?? (shown.size === 1 ? [...shown][0] : undefined)
  return headings.map((heading, at) => {
    const [profile, type] = [profiles[at]!, declared[at]]
    const column = { ...heading, hasCells: profile.cells > 0 }
    if (type !== undefined && type !== 'number') return { ...column, type, mark: '.' }
    const inferred = profile.infer(delimiter, mark, decimal !== undefined)
    const name = quote(heading.name)
    const as = (wanted: ColumnType): string => option({ types: { [heading.name]: wanted } })
    if ('text' in inferred) {
      const advice = `Give ${option({ decimal: '.' })} or ${option({ decimal: ',' })} or ${as('text')}`
      throw unreadable(
        { file, line: inferred.line },
        `${quote(inferred.text)} in the column ${name} could be read in two ways. ${advice} to settle it.`,
      )
    }
    if (type)
      return { ...column, type, mark: inferred.type === 'number' ? inferred.mark : (profile.provenMark ?? mark ?? '.') }
    const other = textColumns.get(heading.name)
    if (other !== undefined && inferred.type !== 'text') {
      if (column.hasCells)
        notice(
          `${file}: the column ${name} stays text, since it holds other values in ${other === file ? 'another file' : other}.`,
        )
      return { ...column, type: 'text', mark: '.' }
    }
    const { examples, numbers, signed, cells } = profile
    const odd = examples.other ?? profile.code ?? examples[',']
    if (
      inferred.type === 'text' &&
      odd &&
      (numbers + signed + (MEANS_EMPTY.test(odd.text) ? 0.5 : 0)) * 2 > cells &&
      (signed > 0 || !/^[0+]\d+$/.test(odd.text))
    ) {
      const advice = MEANS_EMPTY.test(odd.text)
        ? `If that means an empty cell, give ${option({ empty: [odd.text] })}`
        : `To insist, give ${as('number')}`
      notice(
        `${file}:${odd.line}: the column ${name} is mostly numbers, but stays text because of ${quote(odd.text)}. ${advice}.`,
      )
    }
    const { version } = profile
    if (inferred.type === 'number' && version)
      notice(
        `${file}:${version.line}: ${quote(version.text)} in the column ${name} is read as a number, and loses its last zero. If it is a version or a code, give ${as('text')}.`,
      )
    return { ...column, ...inferred }
  })
}
