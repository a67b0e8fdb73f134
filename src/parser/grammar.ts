import { EmbeddedActionsParser, type IToken } from 'chevrotain'
import { Close, Open, Quoted, TOKENS, Word } from './lexer.js'

/** An S-expression, before its operator gives it a meaning. */
export interface Form {
  readonly open: IToken
  readonly items: (IToken | Form)[]
  readonly close: IToken
}

export class Grammar extends EmbeddedActionsParser {
  constructor() {
    super(TOKENS, { skipValidations: true, maxLookahead: 1 })
    this.performSelfAnalysis()
  }

  /** The only rule is `form: "(" (word | quoted | form)* ")"`. */
  readonly form: () => Form = this.RULE('form', (): Form => {
    const open = this.CONSUME(Open)
    const items: (IToken | Form)[] = []
    this.MANY(() => {
      items.push(
        this.OR<IToken | Form>([
          { ALT: () => this.CONSUME(Word) },
          { ALT: () => this.CONSUME(Quoted) },
          { ALT: () => this.SUBRULE(this.form) },
        ]),
      )
    })
    return { open, items, close: this.CONSUME(Close) }
  })
}
