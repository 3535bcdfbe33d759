/** A relay on loopback between two nodes of a test. It records the traffic, and may alter what the dialler sends. */
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { Codec } from "nodewright"
import { onTestFinished } from "vitest"

export class Relay {
  /** Every byte, in both directions. */
  readonly capture: Array<Buffer> = []
  /** For each connection, the Noise messages that its dialler sent. */
  readonly dialled: Array<Array<Buffer>> = []
  /** Gives the messages to pass on in place of one. */
  alter = (message: Buffer): Array<Buffer> => [message]
  port = 0

  static async to(target: number, whenFinished = onTestFinished): Promise<Relay> {
    const relay = new Relay()
    const sockets = new Set<Socket>()
    const server = createServer((dialler) => {
      const listener = connect(target, "127.0.0.1")
      for (const [from, to] of [
        [dialler, listener],
        [listener, dialler],
      ] as const) {
        sockets.add(from.setNoDelay())
        from.on("data", (chunk) => relay.capture.push(chunk))
        from.on("error", () => to.destroy()).on("close", () => to.end())
      }
      listener.pipe(dialler)
      const [decoder, messages] = [Codec.lengthPrefixed.decoder(65_535), new Array<Buffer>()]
      relay.dialled.push(messages)
      dialler.on("data", (chunk) =>
        decoder.push(chunk, (message) => {
          messages.push(Buffer.from(message))
          for (const passed of relay.alter(Buffer.from(message))) listener.write(Codec.lengthPrefixed.encode(passed))
        }),
      )
    })
    await once(server.listen(0, "127.0.0.1"), "listening")
    relay.port = (server.address() as AddressInfo).port
    whenFinished(() => {
      server.close()
      for (const socket of sockets) socket.destroy()
    })
    return relay
  }

  /** Those of the texts that can be seen in the capture: as they are, as hex, or as the bytes that they spell in hex. */
  shows(texts: ReadonlyArray<string>): Array<string> {
    const all = Buffer.concat(this.capture)
    const formsOf = (text: string) => [
      text,
      /^[0-9a-f]{64,}$/.test(text) ? Buffer.from(text, "hex") : Buffer.from(text).toString("hex"),
    ]
    return texts.filter((text) => formsOf(text).some((form) => all.includes(form)))
  }
}
