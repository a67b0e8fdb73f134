// Replaces the formats of ajv-formats whose regular expressions overflow the stack on a long string, or take quadratic
// time. These versions accept the same strings. None repeats a group, because V8 keeps a stack entry for each
// repetition.

type Test = (text: string) => boolean

const BAD_ESCAPE = /%(?![0-9a-f]{2})/i
const SCHEME = /^[a-z][a-z0-9+.-]*:/i
const UP_TO_IP_LITERAL = /^\/\/?(?:[\w.~!$&'()*+,;=:%-]*@)?(\[[^\]]*\])(?::\d*)?(?=[/?#]|$)/
const URI_TAIL = /^[\w.~!$&'()*+,;=:@%/?-]*(?:#[\w.~!$&'()*+,;=:@%/?-]*)?$/
const REFERENCE_TAIL = /^[\w.~!$&'"()*+,;=:@%/?-]*(?:#[\w.~!$&'"()*+,;=:@%/?-]*)?$/

/** Returns the replacement tests by format name. IP addresses are still checked by ajv-formats' tests in `original`. */
export function linearFormats(original: { uri: Test; url: RegExp }): Record<string, Test> {
  const fitsAfterScheme = (text: string, tail: RegExp): boolean => {
    const rest = text.replace(SCHEME, '')
    const [start = '', address] = UP_TO_IP_LITERAL.exec(rest) ?? []
    return !BAD_ESCAPE.test(rest) && (!address || original.uri(`a://${address}`)) && tail.test(rest.slice(start.length))
  }
  return {
    uri: (text) => /^[a-z][a-z0-9+.-]*:[^?#]/i.test(text) && fitsAfterScheme(text, URI_TAIL),
    'uri-reference': (text) => fitsAfterScheme(text, REFERENCE_TAIL),
    'uri-template': isUriTemplate,
    url: (text) => isUrl(text, original.url),
    email: (text) =>
      /^[\w!#$%&'*+/=?^`{|}~.-]+@[a-z0-9.-]+$/i.test(text) &&
      !/^\.|\.[.@]/.test(text) &&
      /^@[^.]*\./.test(text.slice(text.indexOf('@'))) &&
      !/@[.-]|\.-|-\.|[.-]$/.test(text.slice(text.indexOf('@'))),
    'json-pointer': isPointer,
    'json-pointer-uri-fragment': (text) =>
      /^#[\w.!$&'()*+,;:=@%~/-]*$/.test(text) && !BAD_ESCAPE.test(text) && isPointer(text.slice(1)),
    'relative-json-pointer'(text) {
      const rest = text.replace(/^(?:0|[1-9]\d*)/, '')
      return rest !== text && (rest === '#' || isPointer(rest))
    },
    byte(text) {
      // As in ajv-formats, one line of base64 is enough.
      for (const [line] of text.matchAll(/^[A-Za-z0-9+/]*={0,2}$/gm)) if (line.length % 4 === 0) return true
      return false
    },
  }
}

function isPointer(text: string): boolean {
  return (text === '' || text.startsWith('/')) && !/~(?![01])/.test(text)
}

function isUriTemplate(text: string): boolean {
  if (BAD_ESCAPE.test(text) || /[^!-\uffff]|["'<>\\^`]/.test(text)) return false
  const token = /[^{|}]+|\{[+#./;?&=,!@|]?/y
  const variable = /[\w%]+(?::[1-9]\d{0,3}|\*)?[,}]/y
  for (let at = 0; at < text.length; ) {
    const isExpression = text[at] === '{'
    token.lastIndex = at
    if (!token.test(text)) return false
    at = token.lastIndex
    if (!isExpression) continue
    do {
      variable.lastIndex = at
      if (!variable.test(text)) return false
      at = variable.lastIndex
    } while (text[at - 1] === ',')
  }
  return true
}

function isUrl(text: string, original: RegExp): boolean {
  const rest = text.replace(/^(?:https?|ftp):\/\//i, '')
  if (rest === text || /\s/.test(rest)) return false
  // The user's name may hold any character, so the host may follow any "@".
  for (const [, host = ''] of rest.matchAll(/(?:^|(?<!^)@)([^@/:]+)(?::\d{2,5})?(?=\/|$)/g)) {
    if (/^[\d.]{7,15}$/.test(host) ? original.test(`http://${host}`) : isDomain(host)) return true
  }
  return false
}

function isDomain(host: string): boolean {
  const dot = host.lastIndexOf('.')
  return (
    dot > 0 &&
    /^[^\d-]{2}[^\d-]*$/.test(host.slice(dot + 1)) &&
    !/[^a-zA-Z0-9.\u00a1-\ud7ff\ue000-\uffff-]|^[.-]|[.-]{2}/.test(host)
  )
}
