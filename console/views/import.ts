import { type CollectionInfo, call, inCollection } from '../api.js'
import { button, type Child, errors, faint, field, fill, h, link, row } from '../parts.js'

/** The server sees no file name, so the extensions that settle a doubt are passed as the format. */
const FORMATS: Record<string, string> = {
  csv: 'csv',
  ttl: 'trig',
  trig: 'trig',
  nt: 'nquads',
  nq: 'nquads',
  yaml: 'yaml',
  yml: 'yaml',
}

interface Summary {
  added: number
  present: number
  replaced: number
  notes?: string[]
}

export const importView = (info: CollectionInfo): Child => dropZone(info.name)

/** Returns a place to drop files on. Without `collection`, each file fills the collection with its name. */
export function dropZone(collection?: string): HTMLElement {
  const [{ box, guard }, outcome] = [errors(), h('div', { role: 'status' })]
  const options = field('Options, if a message asks for some', 'options', { placeholder: '?decimal=.' })
  let chosen: File[] = []
  let hasStored = false

  async function importOne(file: File): Promise<void> {
    const [, stem, extension = ''] = /^(.+?)(?:\.(\w+))?(?:\.gz)?$/s.exec(file.name)!
    const c = collection ?? stem!
    const args = new URLSearchParams(options.querySelector('input')!.value.replace(/`/g, '').trim())
    if (!args.has('format'))
      args.set('format', Object.hasOwn(FORMATS, extension.toLowerCase()) ? FORMATS[extension.toLowerCase()]! : 'auto')
    const stop = new AbortController()
    const line = outcome.appendChild(
      h(
        'div',
        {},
        row(
          h('progress'),
          `Importing ${file.name}`,
          button('Stop', () => stop.abort(new Error('Stopped. What was stored stays.'))),
        ),
      ),
    )
    try {
      const {
        added,
        present,
        replaced,
        notes = [],
      } = await call<Summary>('POST', `${inCollection(c, 'import')}?${args}`, { body: file, signal: stop.signal })
      hasStored ||= added > 0
      again.hidden &&= notes.length === 0
      const counts = `${added.toLocaleString()} new, ${replaced > 0 ? `${replaced.toLocaleString()} replaced, ` : ''}${present.toLocaleString()} already present`
      fill(
        line,
        h('p', {}, `${file.name}: ${counts}. `, link(`Open ${c}`, { c })),
        notes.map((note) => faint(note)),
      )
    } catch (error) {
      line.remove()
      again.hidden = false
      throw error
    } finally {
      dispatchEvent(new Event('collectionschange'))
    }
  }

  const run = guard(async () => {
    if (hasStored && !confirm('The documents of the last import stay, so you may get each one twice. Import again?'))
      return
    fill(outcome)
    again.hidden = true
    for (const file of chosen) await importOne(file)
  })
  function take(files: FileList | null | undefined): void {
    chosen = [...(files ?? [])]
    input.value = ''
    hasStored = false
    run()
  }
  const again = h(
    'form',
    { onsubmit: run, hidden: '' },
    row(options, h('button', { type: 'submit' }, 'Import again')),
    faint('What has been stored stays. To start over, use a new collection.'),
  )
  const input: HTMLInputElement = h('input', { type: 'file', multiple: '', onchange: () => take(input.files) })
  const hover = (isOver: boolean) => (event: DragEvent) => {
    event.preventDefault()
    zone.classList.toggle('over', isOver)
    if (event.type === 'drop') take(event.dataTransfer?.files)
  }
  const zone = h(
    'label',
    { class: 'drop', ondragover: hover(true), ondragleave: hover(false), ondrop: hover(false) },
    h('strong', {}, 'Drop a file here, or click to choose one'),
    `JSON, JSON Lines, CSV, YAML or RDF, gzipped or not.${collection === undefined ? ' It fills the collection with its name.' : ''}`,
    input,
  )
  return h('div', {}, zone, outcome, box, again)
}
