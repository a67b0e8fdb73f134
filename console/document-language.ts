// Highlighting and checking for documents, and completion of their keys.

import { autocompletion, type CompletionContext, type CompletionResult } from '@codemirror/autocomplete'
import { json, jsonParseLinter } from '@codemirror/lang-json'
import { foldGutter, indentOnInput, syntaxTree } from '@codemirror/language'
import { linter } from '@codemirror/lint'
import type { Extension } from '@codemirror/state'
import { lineNumbers } from '@codemirror/view'
import { keysOf } from './json.js'

const inQuotes = (key: string): string => JSON.stringify(key).slice(1, -1)

/** `paths` gives the paths of other documents. The keys that they have at the cursor's depth are offered. */
export function documentLanguage(paths: () => Promise<string[]>): Extension {
  async function complete({ state, pos }: CompletionContext): Promise<CompletionResult | null> {
    const name = syntaxTree(state).resolveInner(pos, -1)
    if (name.name !== 'PropertyName' || pos === name.to) return null
    const outer: string[] = []
    for (let node = name.parent?.parent; node; node = node.parent) {
      const key = node.getChild('PropertyName')
      if (key) outer.unshift(state.sliceDoc(key.from + 1, key.to - 1))
    }
    const options = (await paths())
      .map((path) => keysOf(path).map(inQuotes))
      .filter((keys) => keys.length === outer.length + 1 && outer.every((key, at) => key === keys[at]))
      .map((keys) => ({ label: keys.at(-1)! }))
    return { from: name.from + 1, validFor: /^[^"]*$/, options }
  }
  return [
    [json(), linter(jsonParseLinter()), lineNumbers(), foldGutter(), indentOnInput()],
    autocompletion({ override: [complete], icons: false }),
  ]
}
