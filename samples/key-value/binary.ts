/** Bytes as a Latin-1 string, one character a byte. Unlike a Buffer, it can key a Map and costs little to make. */
export type Binary = string

export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

export const toBinary = (bytes: Uint8Array): Binary => asBuffer(bytes).toString("latin1")

export const toBytes = (binary: Binary): Buffer => Buffer.from(binary, "latin1")

export const fromText = (text: string): Binary => Buffer.from(text).toString("latin1")

/** Reads UTF-8; a malformed sequence becomes U+FFFD. */
export const toText = (binary: Binary): string => toBytes(binary).toString()

// Not `\s`, which takes in the byte 0xa0, a part of many UTF-8 characters.
const BLANKS = /[ \t]+/
const KEY_AND_REST = /^[ \t]*([^ \t]+)[ \t]+([^ \t]+)[ \t](.+)$/s
const SHORT_LINE_BYTES = 128

/** The words of a typed line. After the command `storing` and its key, the rest of the line is one word. */
export const wordsOf = (line: Binary, storing: string): Array<Binary> => {
  const parts = KEY_AND_REST.exec(line)
  const words =
    parts?.[1]?.toLowerCase() === storing ? parts.slice(1) : line.split(BLANKS).filter((word) => word !== "")
  // In V8 a part of a string keeps the whole alive, so a short key in the cache or a watch would hold its long line.
  return line.length <= SHORT_LINE_BYTES ? words : words.map((word) => toBinary(toBytes(word)))
}

/** A web page can make a browser post lines to any port. Its headers come first, and end the connection. */
export const isHttp = (command: string): boolean => command === "post" || command === "host:"
