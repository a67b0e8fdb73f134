import { stringify } from 'yaml'
import { jsonText } from './text.js'

/** One item of a list. Whatever YAML's own forms might not give back, or a terminal might act on, is written as JSON, which is YAML too. */
export function yamlItem(value: object): string {
  const json = jsonText(value)
  const awkward = /\\[^n"\\]|"<<"|[\ufeff\ufffe\uffff\u00a0]|\s\\n|\\n[\s"]|"\\n/.test(json)
  return awkward
    ? `- ${json}\n`
    : stringify([value], { compat: 'yaml-1.1', aliasDuplicateObjects: false, lineWidth: 0 })
}
