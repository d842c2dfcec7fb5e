// A sheet as a spreadsheet shows it, with a menu for each row of headings and each column. Every cell is set as text.

function element(name, properties = {}, ...children) {
  const node = Object.assign(document.createElement(name), properties)
  node.append(...children)
  return node
}

export function render({model}) {
  const frame = element("div", {className: "frame", tabIndex: 0, role: "region", ariaLabel: "The sheet"})

  function menu(kind, {key, role, options}) {
    const choices = model.sheet.menus[options].map(([value, textContent]) => element("option", {value, textContent}))
    const node = element("select", {ariaLabel: `${kind} ${key}`, id: `${kind}-${key}`}, ...choices)
    node.value = role
    node.onchange = () => model.send_msg({kind, key, role: node.value})
    return node
  }

  function makeRow(row) {
    const cells = row.cells.map(([textContent, className], at) => {
      const key = model.sheet.columns[at].key + row.key
      const cell = element("td", {textContent, className, title: `${key} ${textContent}`})
      cell.dataset.cell = key
      cell.onclick = () => model.send_msg({kind: "Cell", key})
      return cell
    })
    const head = element("th", {scope: "row"}, element("span", {textContent: row.key}))
    if (row.options) head.append(menu("Row", row))
    return element("tr", {className: row.follows_gap ? "gap" : ""}, head, ...cells)
  }

  function draw() {
    const {columns = [], rows = []} = model.sheet
    const focused = frame.getRootNode().activeElement?.id, {scrollLeft, scrollTop} = frame
    const heads = columns.map((column) =>
      element("th", {scope: "col"}, element("div", {textContent: column.key}), column.options ? menu("Column", column) : ""))
    const head = element("thead", {}, element("tr", {}, element("td"), ...heads))
    frame.replaceChildren(element("table", {}, head, element("tbody", {}, ...rows.map(makeRow))))
    if (focused) frame.querySelector(`#${focused}`)?.focus()
    Object.assign(frame, {scrollLeft, scrollTop})
  }

  model.on("sheet", draw)
  draw()
  return frame
}
