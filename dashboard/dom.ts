// Strings reach the page only as text nodes and attribute values, never as markup.

type Child = Node | string;
type Attributes = Record<string, string | number>;

const SVG_NAMESPACE = 'http://www.w3.org/2000/svg';

export function byId<Kind extends Element>(id: string, kind: new () => Kind): Kind {
  const found = document.querySelector(`#${id}`);
  if (found instanceof kind) return found;
  throw new Error(`The page has no ${kind.name} with the id "${id}".`);
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className !== '') element.className = className;
  element.append(...children);
  return element;
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Attributes,
  ...children: Child[]
): SVGElementTagNameMap[Tag] {
  const element = document.createElementNS(SVG_NAMESPACE, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

/** Setting the same text again would drop a selection, and make a screen reader repeat it. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Makes `children` the content, and does not disturb those that are already in their place. */
export function setChildren(parent: Element, children: Element[]): void {
  const wanted = new Set(children);
  for (const child of Array.from(parent.children)) {
    if (!wanted.has(child)) child.remove();
  }
  for (const [index, child] of children.entries()) {
    const present = parent.children.item(index);
    if (present !== child) parent.insertBefore(child, present);
  }
}

/** Returns a function that shows `items` in `parent`, and draws only those that have changed. */
export function rowsIn<Item>(
  parent: Element,
  draw: (item: Item) => Element,
): (items: Item[]) => void {
  let rows = new Map<string, Element>();
  return (items) => {
    const earlier = rows;
    rows = new Map();
    for (const item of items) {
      const appearance = JSON.stringify(item);
      rows.set(appearance, earlier.get(appearance) ?? draw(item));
    }
    setChildren(parent, [...rows.values()]);
  };
}

export function onSubmit(formId: string, handle: () => void): void {
  byId(formId, HTMLFormElement).addEventListener('submit', (event) => {
    event.preventDefault();
    handle();
  });
}
