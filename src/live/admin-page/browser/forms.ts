/** A form for each method in a port's OpenRPC document. */
import { byId, html } from "./dom.js"
import { request } from "./request.js"

interface JsonSchema {
  readonly $ref?: string
  readonly type?: string
  readonly description?: string
  readonly anyOf?: ReadonlyArray<JsonSchema>
}

interface Param {
  readonly name: string
  readonly required: boolean
  readonly schema: JsonSchema
}

interface Method {
  readonly name: string
  readonly description?: string
  readonly params: ReadonlyArray<Param>
  readonly "x-control"?: boolean
  /** For parameters that are no struct. */
  readonly "x-params-schema"?: JsonSchema
}

interface OpenRpc {
  readonly methods: ReadonlyArray<Method>
  readonly components: { readonly schemas: Readonly<Record<string, JsonSchema>> }
}

interface Reply<Result> {
  readonly result?: Result
  readonly error?: unknown
}

/** `params` is JSON text, so that what was typed goes out digit for digit. */
const call = <Result>(port: number, method: string, params: string): Promise<Reply<Result>> =>
  request(`rpc/${port}`, `{"jsonrpc":"2.0","id":1,"method":${JSON.stringify(method)},"params":${params}}`)

/** What is typed is text where the schema wants text, and elsewhere JSON if it can be read as that. */
const asJson = (typed: string, { anyOf, type }: JsonSchema): string => {
  const wantsText =
    type === "string" || (typed !== "null" && anyOf?.every((one) => /^(string|null)$/.test(one.type ?? "")))
  try {
    return wantsText ? JSON.stringify(typed) : (JSON.parse(typed), typed)
  } catch {
    return JSON.stringify(typed)
  }
}

const formOf = (port: number, method: Method, { components }: OpenRpc): HTMLElement => {
  const whole = method["x-params-schema"]
  const fields = (whole ? [{ name: "params", required: true, schema: whole }] : method.params).map((param) => {
    const schema = components.schemas[param.schema.$ref?.split("/").at(-1) ?? ""] ?? param.schema
    const placeholder = (param.required ? "" : "optional: ") + (schema.description ?? schema.type ?? "JSON")
    return { ...param, schema, input: html("input", { name: param.name, placeholder, autocomplete: "off" }) }
  })
  const paramsText = (): string => {
    const given = fields.filter(({ input, required }) => required || input.value !== "")
    const values = given.map(
      ({ input, name, schema }) => (whole ? "" : `${JSON.stringify(name)}:`) + asJson(input.value, schema),
    )
    return whole ? values.join() : `{${values.join()}}`
  }
  const output = html("pre", { role: "status" })
  const show = (textContent: string, className: string): void => void Object.assign(output, { textContent, className })
  const onsubmit = (event: Event): void => {
    event.preventDefault()
    show("…", "faint")
    call(port, method.name, paramsText()).then(
      ({ error, result }) => show(JSON.stringify(error ?? result, null, 2), error === undefined ? "" : "bad"),
      (error: unknown) => show(String(error), "bad"),
    )
  }
  const note = [method["x-control"] ? "Control." : "", method.description ?? ""].join(" ")
  return html(
    "details",
    {},
    html("summary", {}, html("b", {}, method.name), html("span", { className: "faint" }, note)),
    html(
      "form",
      { onsubmit, ariaLabel: method.name },
      ...fields.map(({ input, name }) => html("label", {}, name, input)),
      html("button", {}, "Call"),
      output,
    ),
  )
}

let shownPorts: string | undefined

export const showForms = async (ports: ReadonlyArray<number>): Promise<void> => {
  if (shownPorts === ports.join()) return
  const sections = ports.map(async (port) => {
    const { result } = await call<OpenRpc>(port, "rpc.discover", "{}")
    const heading = ports.length > 1 ? [html("h2", {}, `Port ${port}`)] : []
    return [...heading, ...(result?.methods.map((method) => formOf(port, method, result)) ?? [])]
  })
  const forms = (await Promise.all(sections)).flat()
  byId("methods").replaceChildren(
    ...(ports.length > 0 ? forms : [html("span", { className: "faint" }, "This node serves no RPC")]),
  )
  shownPorts = ports.join()
}
