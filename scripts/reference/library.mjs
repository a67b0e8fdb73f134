import { MEMBER, partsOf, publicDeclarations, withoutComments } from './declarations.mjs'

/** A longer type that users cannot import is machinery, so only its comment is shown. */
const MAX_HELPER_LENGTH = 300

const code = (source) => `\`\`\`typescript\n${source}\n\`\`\``
const signatureOf = ({ source }) =>
  withoutComments(source)
    .replace(/^ {4}/gm, source.startsWith(' ') ? '' : '$&')
    .replace(/^(?:export )?(?:declare )?/, '')
    .replace(/;\s*$/, '')
    .trim()

const proseOf = (comment) =>
  comment
    .replace(/^ *\/\*\*|\*\/\s*$/g, '')
    .replace(/^ *\* ?/gm, '')
    .replace(/\{@link (\w+)[^}]*\}/g, '`$1`')
    .replace(/^@param (\w+) /gm, '\n`$1`: ')
    .replace(/^@example\n/gm, '')
    .replace(/^```ts$/gm, '```typescript')
    .trim()

/** Overloads share one section. The last is the general one, so its comment comes first. */
function sectionOf(heading, overloads) {
  const comments = overloads.map(({ comment }) => proseOf(comment)).reverse()
  return [heading, code(overloads.map(signatureOf).join('\n')), [...new Set(comments)].join('\n\n')]
}

function groupedBy(items, nameOf) {
  const groups = new Map()
  for (const item of items) groups.set(nameOf(item), [...(groups.get(nameOf(item)) ?? []), item])
  return [...groups]
}

/** Returns links to the members that a class inherits. */
function inheritedBy(name, known) {
  const [, parent] = /^.*? extends (\w+)[^{>]*\{$/m.exec(known.get(name)[0].source) ?? []
  if (known.get(parent)?.[0].kind !== 'class') return []
  const members = known
    .get(parent)[0]
    .source.split('\n')
    .flatMap((line) => MEMBER.exec(line)?.[1] ?? [])
  const links = members
    .filter((member) => member !== 'constructor')
    .map((member) => `[${member}](#${(parent + member).toLowerCase()})`)
  return [...links, ...inheritedBy(parent, known)]
}

function withMembers({ kind, name, comment, source }, known) {
  const [, head, body = ''] = /^(.*?) \{\n(.*)^\}/ms.exec(source) ?? [source, source]
  const members = partsOf(body, (line) => /^ {4}[^\s}\])>]/.test(line)).filter((each) => MEMBER.test(each.source))
  const parents = (
    /^\w+ \w+(?:<.*?>)? extends (.*)/s.exec(signatureOf({ source: head }))?.[1].match(/\w+/g) ?? []
  ).filter((word) => /class|interface/.test(known.get(word)?.[0].kind))
  const links = [...new Set(parents)].map((parent) => `[${parent}](#${parent.toLowerCase()})`)
  const inherited = kind === 'class' ? inheritedBy(name, known) : []
  const top = [
    `### ${name}`,
    code(signatureOf({ source: head })),
    proseOf(comment),
    inherited.length > 0
      ? `It inherits ${inherited.join(', ')}.`
      : links.length > 0 && `See also ${links.join(' and ')}.`,
  ]
  if (kind === 'class')
    return [
      ...top,
      ...groupedBy(members, (each) => MEMBER.exec(each.source)[1]).flatMap(([member, overloads]) =>
        sectionOf(`#### ${name}.${member}`, overloads),
      ),
    ]
  const itemOf = (member) =>
    `- \`${signatureOf(member)
      .replace(/readonly /g, '')
      .replace(/\s+/g, ' ')}\`: ${proseOf(member.comment).replace(/\n(?=.)/g, '\n  ')}`
  return [...top, members.map(itemOf).join('\n')]
}

/** Returns the blocks of the page that describes the library. */
export function libraryPage(root) {
  const { entries, found } = publicDeclarations(root)
  const byName = new Map(groupedBy(found.values(), ({ name }) => name))
  const exported = new Set(entries.flatMap(({ names }) => names))
  const kindOf = (name) => byName.get(name)[0].kind
  function describe(name) {
    const declarations = byName.get(name)
    if (/class|interface/.test(kindOf(name))) return declarations.flatMap((each) => withMembers(each, byName))
    const [heading, signature, prose] = sectionOf(`### ${name}`, declarations)
    return exported.has(name) || signature.length < MAX_HELPER_LENGTH
      ? [heading, signature, prose]
      : prose
        ? [heading, prose]
        : []
  }
  const KINDS = { Functions: /function|const/, Classes: /class/, Types: /interface|type/ }
  const sorted = (names, kinds) => names.filter((name) => kinds.test(kindOf(name))).sort()
  const linksTo = (names) => names.map((name) => `[${name}](#${name.toLowerCase()})`).join(', ')
  const contentsOf = (names) =>
    Object.entries(KINDS)
      .map(([title, kinds]) => [title, sorted(names, kinds)])
      .filter(([, some]) => some.length > 0)
  return [
    '# API reference',
    'This page is made from the doc comments in the source, which your editor shows too.',
    ...entries.flatMap(({ entry, names }) => [
      `## ${entry}`,
      contentsOf(names)
        .map(([title, some]) => `- ${title}: ${linksTo(some)}`)
        .join('\n'),
      ...contentsOf(names).flatMap(([, some]) => some.flatMap(describe)),
    ]),
    '## Supporting types',
    'These appear in the signatures above, and are not exported.',
    ...[...byName.keys()]
      .filter((name) => !exported.has(name))
      .sort()
      .flatMap(describe),
  ]
}
