// The visual builder. The page's elements are its only state, and `tree` reads and writes them as JSON.

const ANOTHER = "another";
const INPUTS = {
  text: { type: "text" },
  integer: { type: "number", step: "1" },
  decimal: { type: "number", step: "any" },
  date: { type: "date" },
  datetime: { type: "datetime-local", step: "1" },
};

const clone = (id) => document.getElementById(id).content.firstElementChild.cloneNode(true);
const part = (element, name) => element.querySelector(`[data-part=${name}]`);
const members = (group) => group.querySelector(".builder-members");
const isGroup = (element) => element.classList.contains("builder-group");
const focus = (element) => element.querySelector("select").focus();

function fill(select, options, wanted) {
  select.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
  if (options.some(([value]) => value === wanted)) select.value = wanted;
}

export class Builder {
  #root;
  #offer;
  #fields;

  constructor(root, offer, onChange) {
    this.#root = root;
    this.#offer = offer;
    this.#fields = offer.vocabularies.flatMap(({ urn, fields }) => fields.map((field) => ({ urn, ...field })));
    root.addEventListener("input", ({ target }) => {
      if (["field", "type", "operator"].includes(target.dataset.part)) {
        this.#adapt(target.closest(".builder-row"), target.dataset.part);
      }
      onChange();
    });
    root.addEventListener("click", ({ target }) => {
      if (!target.dataset.action) return;
      this.#act(target);
      this.#applyLimits();
      onChange();
    });
  }

  get tree() {
    return this.#read(this.#root.firstElementChild);
  }

  set tree(tree) {
    const group = this.#group(tree);
    group.querySelector("[data-action=remove]").remove();
    this.#root.replaceChildren(group);
    this.#applyLimits();
  }

  focus() {
    focus(this.#root);
  }

  #read(element) {
    const value = (name) => part(element, name).value;
    if (isGroup(element)) {
      return { match: value("match"), members: [...members(element).children].map((member) => this.#read(member)) };
    }
    const { urn, name } = this.#fields[value("field")] ?? { urn: value("urn"), name: value("name") };
    const rest = Object.fromEntries(["type", "operator", "value", "upper"].map((key) => [key, value(key)]));
    return { vocabulary: urn, field: name, ...rest };
  }

  #act(button) {
    const group = button.closest(".builder-group");
    if (button.dataset.action === "remove") {
      const gone = button.closest(".builder-row") ?? group;
      const neighbour = gone.nextElementSibling ?? gone.previousElementSibling;
      const addButton = gone.parentElement.nextElementSibling.firstElementChild;
      gone.remove();
      this.#applyLimits();
      return neighbour ? focus(neighbour) : addButton.focus();
    }
    // A group inside another is only of use with the other way of combining.
    const match = part(group, "match").value === "all" ? "any" : "all";
    const added = button.dataset.action === "add-row" ? this.#row() : this.#group({ match, members: [] });
    members(group).append(added);
    focus(added);
  }

  #applyLimits() {
    const full = this.#root.querySelectorAll(".builder-row").length >= this.#offer.limits.conditions;
    document.getElementById("builder-full").hidden = !full;
    const visit = (group, depth) => {
      const [addRow, addGroup] = group.lastElementChild.children;
      addRow.disabled = full;
      addGroup.disabled = full || depth >= this.#offer.limits.depth;
      for (const inner of [...members(group).children].filter(isGroup)) visit(inner, depth + 1);
    };
    visit(this.#root.firstElementChild, 1);
  }

  #group(tree) {
    const group = clone("builder-group");
    part(group, "match").value = tree.match;
    const inner = tree.members.map((member) => (member.members ? this.#group(member) : this.#row(member)));
    members(group).append(...(inner.length ? inner : [this.#row()]));
    return group;
  }

  #row(saved) {
    const row = clone("builder-row");
    const select = part(row, "field");
    let index = 0;
    for (const { label, fields } of this.#offer.vocabularies.filter(({ fields }) => fields.length)) {
      const options = Object.assign(document.createElement("optgroup"), { label });
      options.append(...fields.map((field) => new Option(field.label, index++)));
      select.append(options);
    }
    const known = saved
      ? this.#fields.findIndex((f) => f.urn === saved.vocabulary && f.name === saved.field && f.types.includes(saved.type))
      : 0;
    if (this.#offer.anotherField || known < 0) select.append(new Option(this.#offer.anotherField || saved.field, ANOTHER));
    select.value = known < 0 ? ANOTHER : known;
    part(row, "urn").value = saved?.vocabulary ?? this.#offer.vocabularies[0].urn;
    part(row, "name").value = known < 0 ? saved.field : "";
    this.#adapt(row, "field", saved);
    return row;
  }

  // Fits a row's controls to its field, keeping what was typed wherever it still makes sense.
  #adapt(row, cause, saved) {
    const field = this.#fields[part(row, "field").value];
    const [type, operator] = [part(row, "type"), part(row, "operator")];
    const before = row.dataset.type;
    part(row, "urn").hidden = part(row, "name").hidden = Boolean(field);
    if (cause === "field") {
      const types = field?.types ?? Object.keys(this.#offer.types);
      fill(type, types.map((name) => [name, this.#offer.types[name].label]), saved?.type ?? type.value);
      type.hidden = types.length === 1;
    }
    if (cause !== "operator") {
      const wanted = saved?.operator ?? (before === type.value ? operator.value : "");
      const usual = field?.choices ? "equals" : "";
      fill(operator, this.#offer.types[type.value].operators, saved ? wanted : usual || wanted);
    }
    row.dataset.type = type.value;
    for (const name of ["value", "upper"]) {
      const old = part(row, name);
      const control = this.#control(field, type.value, operator.value, saved?.[name] ?? old.value, Boolean(saved));
      Object.assign(control, { ariaLabel: old.ariaLabel, hidden: name === "upper" && operator.value !== "between" });
      control.dataset.part = name;
      old.replaceWith(control);
    }
  }

  // A value that was `given` is never dropped, even if the usual control cannot hold it.
  #control(field, type, operator, value, given) {
    const exact = ["equals", "notEquals"].includes(operator);
    const choices = type === "boolean" ? this.#offer.booleans : exact && field?.choices?.map((term, place) => [term, field.labels[place]]);
    if (choices && (!given || !value || choices.some(([choice]) => choice === value))) {
      const select = Object.assign(document.createElement("select"), { className: "form-select" });
      fill(select, [["", ""], ...choices], value);
      return select;
    }
    const input = Object.assign(document.createElement("input"), { className: "form-control" }, INPUTS[type]);
    input.maxLength = this.#offer.limits.value;
    for (const [name, text] of Object.entries(field?.attributes ?? {})) input.setAttribute(name, text);
    input.value = value;
    if (given && value && !input.value) Object.assign(input, { type: "text", value });
    return input;
  }
}
