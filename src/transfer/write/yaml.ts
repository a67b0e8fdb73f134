import { stringify } from 'yaml'
import { jsonText } from './text.js'

/**
 * Returns a value as one item of a YAML list. If YAML's own forms might not read back the same, or a terminal might act
 * on them, it writes JSON, which is valid YAML too.
 */
export function yamlItem(value: object): string {
  const json = jsonText(value)
  const awkward = /\\[^n"\\]|"<<"|[\ufeff\ufffe\uffff\u00a0]|\s\\n|\\n[\s"]|"\\n/.test(json)
  return awkward
    ? `- ${json}\n`
    : stringify([value], { compat: 'yaml-1.1', aliasDuplicateObjects: false, lineWidth: 0 })
}
