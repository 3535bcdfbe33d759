export interface VirtualList {
  /** Makes the rows that can be seen, and no others. */
  readonly render: (count: number, makeRow: (index: number) => HTMLElement) => void
  /** The first row that can be seen, and how many fit. */
  readonly window: () => readonly [first: number, rows: number]
  readonly scrollTo: (count: number, first: number) => void
}

export const virtualList = (
  box: HTMLElement,
  handlers: { readonly onScroll: () => void; readonly onPick: (index: number) => void },
): VirtualList => {
  const ROW_HEIGHT = 22
  // Browsers limit an element's height. Beyond this one, a pixel of scrolling stands for more than a pixel of rows.
  const MAX_HEIGHT = 8_000_000
  const rows = page.element("div", "")
  const spacer = box.appendChild(page.element("div", "", rows))
  let scale = 1
  let ownScroll = 0
  const resize = (count: number) => {
    const height = count * ROW_HEIGHT
    spacer.style.height = `${Math.min(height, MAX_HEIGHT)}px`
    scale = height > MAX_HEIGHT ? (height - box.clientHeight) / (MAX_HEIGHT - box.clientHeight) : 1
  }
  const window = () => [(box.scrollTop * scale) / ROW_HEIGHT, box.clientHeight / ROW_HEIGHT] as const

  box.onscroll = () => {
    if (box.scrollTop !== ownScroll) handlers.onScroll()
    ownScroll = box.scrollTop
  }
  box.onclick = ({ target }) => {
    const index = (target as Element).closest<HTMLElement>(".row")?.dataset["index"]
    if (index !== undefined) handlers.onPick(Number(index))
  }
  return {
    window,
    scrollTo: (count, first) => {
      resize(count)
      box.scrollTop = (first * ROW_HEIGHT) / scale
      ownScroll = box.scrollTop
    },
    render: (count, makeRow) => {
      resize(count)
      const [top, fitting] = window()
      const first = Math.floor(top)
      rows.style.top = `${box.scrollTop - (top - first) * ROW_HEIGHT}px`
      const length = page.clamp(count - first, 0, Math.ceil(fitting) + 1)
      for (let i = 0; i < length; i++) {
        const row = makeRow(first + i)
        row.dataset["index"] = `${first + i}`
        const old = rows.children[i]
        // A row that is replaced between press and release would lose the click.
        if (old === undefined) rows.append(row)
        else if (!old.isEqualNode(row)) old.replaceWith(row)
      }
      while (rows.children.length > length) rows.lastChild?.remove()
    },
  }
}
