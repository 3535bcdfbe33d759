import * as readline from "node:readline"
import { Writable } from "node:stream"
import type { LineOptions } from "../core/Terminal.js"

const MAX_LINES_TYPED_AHEAD = 1000

interface Question extends LineOptions {
  readonly secret: boolean
  readonly answer: (line: string | undefined) => void
}

/**
 * One readline interface for the whole run, so that pasted lines are not lost between prompts. It echoes only while a
 * line is asked for: what is typed ahead may be a password.
 */
export class LineEditor {
  private readonly editor: readline.Interface
  private readonly history: Array<string> = []
  private readonly typedAhead: Array<string> = []
  private question: Question | undefined
  private closed = false

  constructor(private readonly screen: NodeJS.WriteStream) {
    const echo = new Writable({
      write: (chunk: Buffer, _, done) => {
        if (this.question?.secret === false) screen.write(chunk)
        done()
      },
    })
    Object.defineProperty(echo, "columns", { get: () => screen.columns })
    this.editor = readline.createInterface({
      input: process.stdin,
      output: echo,
      terminal: true,
      history: this.history,
      historySize: 1000,
      completer: (line: string, done: (error: null, result: readline.CompleterResult) => void) =>
        this.complete(line, done),
    })
    this.editor.on("line", (line) => {
      // readline has just remembered the line. If it is a password, the Up key must not find it before the next prompt.
      this.history.length = 0
      if (this.question !== undefined) this.answer(line)
      else if (this.typedAhead.length < MAX_LINES_TYPED_AHEAD) this.typedAhead.push(line)
    })
    this.editor.on("SIGINT", () => this.interrupt())
    this.editor.on("close", () => {
      this.closed = true
      this.answer(undefined)
    })
  }

  /** Gives a function that withdraws the question. */
  ask(question: Question): () => void {
    const ready = this.typedAhead.shift()
    if (ready !== undefined || this.closed) {
      if (ready !== undefined) this.screen.write(`${question.prompt}${question.secret ? "" : ready}\n`)
      question.answer(ready)
    } else {
      this.question = question
      this.history.splice(0, Infinity, ...question.history)
      this.editor.setPrompt(question.prompt)
      this.draw()
    }
    return () => this.question === question && this.answer(undefined)
  }

  /** Lets `write` put lines above the prompt. */
  above(write: () => void): void {
    if (this.question === undefined) return write()
    const rows = this.question.secret ? 0 : this.editor.getCursorPos().rows
    readline.moveCursor(this.screen, 0, -rows)
    readline.cursorTo(this.screen, 0)
    readline.clearScreenDown(this.screen)
    write()
    // readline climbs back over the rows that it believes the line takes.
    this.screen.write("\n".repeat(rows))
    this.draw()
  }

  close(): void {
    this.editor.close()
  }

  private draw(): void {
    if (this.question?.secret) this.screen.write(this.question.prompt)
    else this.editor.prompt(true)
  }

  private answer(line: string | undefined): void {
    const { question } = this
    if (question === undefined) return
    this.question = undefined
    if (question.secret || line === undefined) this.screen.write("\n")
    question.answer(line)
  }

  private complete(line: string, done: (error: null, result: readline.CompleterResult) => void): void {
    const [candidates, word] = this.question?.complete(line) ?? [[], line]
    done(null, [candidates.length === 1 ? [`${candidates[0]} `] : [...candidates], word])
  }

  /** Ctrl-C clears the line. On an empty one it gives up the question, and during a command it is a real signal. */
  private interrupt(): void {
    if (this.question === undefined) return void process.kill(process.pid, "SIGINT")
    const givesUp = this.editor.line === "" || this.question.secret
    this.editor.write(null, { ctrl: true, name: "e" })
    // Not Ctrl-U, after which Ctrl-Y would bring a half-typed password back.
    if (this.question.secret) while (this.editor.line !== "") this.editor.write(null, { name: "backspace" })
    else this.editor.write(null, { ctrl: true, name: "u" })
    if (givesUp) this.answer(undefined)
  }
}
