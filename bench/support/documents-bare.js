/** `node documents-bare.js PORT COUNT`: the same requests on node:http and a Map, with no check, merge or disk. */
import { createServer } from "node:http"
import { keyOf, valueOf } from "./documents-data.js"

const [port, count] = process.argv.slice(2).map(Number)
const documents = new Map(Array.from({ length: count }, (_, number) => [keyOf(number), valueOf(number)]))

createServer((request, response) => {
  const send = (body) =>
    response.writeHead(200, { "content-type": "application/json", "content-length": Buffer.byteLength(body) }).end(body)
  if (request.method === "GET") return send(documents.get(new URLSearchParams(request.url.slice(4)).get("key")))
  let body = ""
  request.on("data", (chunk) => (body += chunk))
  request.on("end", () => {
    const { key, value } = JSON.parse(body)
    documents.set(key, JSON.stringify(value))
    send('{"result":true}')
  })
}).listen(port, "127.0.0.1")
