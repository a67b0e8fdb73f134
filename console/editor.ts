// The editor for queries and documents.

import { closeBrackets, closeBracketsKeymap } from '@codemirror/autocomplete'
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands'
import { bracketMatching, syntaxHighlighting } from '@codemirror/language'
import { type Diagnostic, setDiagnostics } from '@codemirror/lint'
import type { Extension, Text } from '@codemirror/state'
import { EditorView, keymap } from '@codemirror/view'
import { classHighlighter } from '@lezer/highlight'
import { ServerError } from './api.js'

export interface Editor {
  readonly element: HTMLElement
  text(): string
  /** Marks the place that an error of the server names, and puts the cursor there. */
  showError(error: unknown): void
}

/** Returns the mark for an error that names its place. */
export function diagnosticOf(error: unknown, doc: Text): Diagnostic[] {
  if (!(error instanceof ServerError) || error.problem.line === undefined) return []
  const { line, column = 1 } = error.problem
  const { from: start, to: end } = doc.line(Math.min(line, doc.lines))
  const from = Math.min(start + column - 1, end)
  const to = from + (/^[^\s()]+|^./.exec(doc.sliceString(from, end))?.[0].length ?? 0)
  return [{ from, to, severity: 'error', message: error.message.split('\n')[0]! }]
}

/** Returns an editor in which Ctrl+Enter submits the form around it. */
export function editor(label: string, doc: string, language: Extension): Editor {
  function submitForm({ dom }: EditorView): boolean {
    dom.closest('form')!.requestSubmit()
    return true
  }
  const view = new EditorView({
    doc,
    selection: { anchor: doc.includes('\n') ? doc.indexOf('\n') + 1 : doc.length },
    extensions: [
      EditorView.cspNonce.of(document.querySelector<HTMLMetaElement>('meta[name=style-nonce]')!.content),
      EditorView.contentAttributes.of({ 'aria-label': label }),
      EditorView.lineWrapping,
      keymap.of([
        { key: 'Ctrl-Enter', run: submitForm },
        { key: 'Meta-Enter', run: submitForm },
        ...closeBracketsKeymap,
        ...defaultKeymap,
        ...historyKeymap,
      ]),
      [history(), bracketMatching(), closeBrackets(), syntaxHighlighting(classHighlighter), language],
    ],
  })
  editors.push(view)
  return {
    element: view.dom,
    text: () => view.state.doc.toString(),
    showError(error) {
      const diagnostics = diagnosticOf(error, view.state.doc)
      if (diagnostics.length === 0) return
      view.dispatch(setDiagnostics(view.state, diagnostics), { selection: { anchor: diagnostics[0]!.from } })
      view.focus()
    },
  }
}

const editors: EditorView[] = []

/** Frees the editors that are no longer in the page. Each listens to the window until then. */
export function freeEditors(): void {
  for (const view of editors.splice(0)) {
    if (view.dom.isConnected) editors.push(view)
    else view.destroy()
  }
}
