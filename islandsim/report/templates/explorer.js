// The slider, the event table and the life stories. Text from the run is only ever set as text.
const MOST_SHOWN = 200;
const ANIMAL_COLUMNS = ["animal", "other", "father"];
const $ = (id) => document.getElementById(id);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

async function unpack() {
  const bytes = Uint8Array.from(atob($("data").textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

async function explore() {
  const data = await unpack();
  const events = data.events;
  const columns = Object.keys(events).filter((name) => events[name].some((value) => value !== null));
  const everyRow = events.kind.map((_, row) => row);
  let picked = null;
  let redraw = () => {};

  function link(id) {
    return Object.assign(element("button", id), { className: "animal", onclick: () => pick(id) });
  }

  function fill(table, rows) {
    const cell = (name, value) =>
      element("td", value === null ? "" : ANIMAL_COLUMNS.includes(name) ? link(value) : value);
    table.replaceChildren(
      element("thead", element("tr", ...columns.map((name) => element("th", name)))),
      element("tbody", ...rows.slice(0, MOST_SHOWN).map((row) =>
        element("tr", ...columns.map((name) => cell(name, events[name][row]))))));
    return table;
  }

  const involves = (id) => (row) => ANIMAL_COLUMNS.some((name) => events[name][row] === id);

  // A number is an animal; column:value is exact; any other word may be part of any text.
  function matcher(word) {
    if (/^\d+$/.test(word)) return involves(Number(word));
    const [name, wanted] = word.split(":");
    if (wanted && columns.includes(name)) return (row) => String(events[name][row]).toLowerCase() === wanted;
    if (word === "male") return (row) => events.sex[row] === word;
    return (row) => columns.some((each) => events[each][row]?.toLowerCase?.().includes(word));
  }

  function search() {
    const tests = $("search").value.toLowerCase().split(/\s+/).filter(Boolean).map(matcher);
    const rows = everyRow.filter((row) => tests.every((test) => test(row)));
    const more = rows.length > MOST_SHOWN ? `; the first ${MOST_SHOWN} are shown` : "";
    $("found").value = `${rows.length.toLocaleString("en")} events${more}`;
    fill($("events"), rows);
  }

  function pick(id) {
    picked = id;
    const rows = everyRow.filter(involves(id));
    const own = rows.filter((row) => events.animal[row] === id);
    const ofKind = (kind) => rows.filter((row) => events.kind[row].endsWith(kind));
    const partner = (row) => (events.animal[row] === id ? events.other[row] : events.animal[row]);
    const list = (title, ids) => element("p", `${title}: `,
      ...(ids.length ? [...new Set(ids)].flatMap((each) => [link(each), " "]) : ["none"]));
    const birth = ofKind("birth").filter((row) => own.includes(row));
    $("life").replaceChildren(
      element("h3", `${events.species[own[0]]} ${id}, ${events.sex[own[0]]}`),
      list("Known parents", birth.flatMap((row) => [events.other[row], events.father[row]])),
      list("Mates", ofKind("pair").map(partner)),
      list("Young", ofKind("birth").filter((row) => !birth.includes(row)).map(partner)),
      Object.assign(element("div", fill(element("table"), rows)), { className: "scroll tall" }));
    redraw();
  }

  async function startView() {
    let picture = null;
    if (data.map) {
      picture = Object.assign(new Image(), { src: `data:image/png;base64,${data.map.picture}` });
      await picture.decode();
    }
    const view = new View($("view"), data, picture), slider = $("time");
    let timer = null;
    slider.max = data.frames.length - 1;
    redraw = () => {
      const frame = data.frames[slider.value];
      view.draw(frame, picked);
      $("date").value = `${frame.date}: ${frame.animals.species.filter((s) => data.focus.includes(s)).length} animals`;
    };
    const stop = () => {
      timer = clearInterval(timer);
      $("play").textContent = "Play";
    };
    $("play").onclick = () => {
      if (timer) return stop();
      if (slider.value === slider.max) slider.value = 0;
      $("play").textContent = "Pause";
      timer = setInterval(() => {
        slider.stepUp();
        redraw();
        if (slider.value === slider.max) stop();
      }, 250);
    };
    $("view").onclick = (click) => {
      const animal = view.nearest(click.offsetX, click.offsetY);
      if (animal) pick(animal.animal);
    };
    slider.oninput = window.onresize = redraw;
    const swatch = (role) => Object.assign(element("span", `● ${role} `), { style: `color: ${view.colour(role)}` });
    const lines = data.view === "graph" ? "Each star is a group; orange lines join mates."
      : data.map ? `Blue rings are territories.${data.map.outlines.length ? ` Orange lines: ${data.map.label}.` : ""}` : "";
    $("key").append(...data.roles.map(swatch), `Squares are males. ${lines} Pick an animal to read its life.`);
    redraw();
  }

  $("search").oninput = search;
  search();
  if (data.view) await startView();
  document.body.dataset.ready = "yes";
}

explore();
