"use strict";
// Measures the articles in this window, and anneals their order from the one in which they stand.

const COLUMN_EMS = 17;
const MOST_STEPS = 40000;
const MOST_MILLISECONDS = 250;
const CHAIN_LENGTH = 200;

const page = document.querySelector("main");
const elements = [...page.children];

// Where an article over these columns begins, and the gaps above it.
function gapsUnder(feet, first, end) {
  const spanned = feet.slice(first, end);
  const top = Math.max(...spanned);
  return { first, top, gaps: spanned.filter((foot) => foot < top).map((foot) => top - foot) };
}

function mean(numbers) {
  return numbers.reduce((sum, number) => sum + number, 0) / Math.max(numbers.length, 1);
}

// The least dispersion of the gaps, then the least mean, then the highest place, and then the leftmost.
function bestPlace(feet, width) {
  let best = null;
  for (let first = 0; first + width <= feet.length; first++) {
    const place = gapsUnder(feet, first, first + width);
    place.mean = mean(place.gaps);
    place.dispersion = mean(place.gaps.map((gap) => Math.abs(gap - place.mean)));
    if (!best || (place.dispersion - best.dispersion || place.mean - best.mean || place.top - best.top) < 0) {
      best = place;
    }
  }
  return best;
}

function decode(order, columns) {
  const feet = new Array(columns).fill(0);
  const places = order.map((article) => {
    const place = bestPlace(feet, article.width);
    feet.fill(place.top + article.height, place.first, place.first + article.width);
    return place;
  });
  const foot = gapsUnder(feet, 0, columns);
  return { order, places, height: foot.top, meanGap: mean([...places, foot].flatMap((place) => place.gaps)) };
}

function anneal(start, columns) {
  const firstTemperature = mean(start.order.map((article) => article.height)) / start.order.length;
  const deadline = performance.now() + MOST_MILLISECONDS;
  const anyPlace = () => Math.floor(Math.random() * start.order.length);
  let current = start;
  let best = start;
  for (let step = 0; step < MOST_STEPS && best.meanGap > 0 && performance.now() < deadline; step++) {
    const [order, one, other] = [[...current.order], anyPlace(), anyPlace()];
    [order[one], order[other]] = [order[other], order[one]];
    const trial = decode(order, columns);
    const temperature = firstTemperature / (1 + Math.floor(step / CHAIN_LENGTH));
    if (trial.meanGap - current.meanGap <= -temperature * Math.log(Math.random())) current = trial;
    if (current.meanGap < best.meanGap) best = current;
  }
  return best;
}

function layOut() {
  const wanted = elements.map((element) => Number(element.dataset.width));
  const fitting = Math.floor(page.clientWidth / (COLUMN_EMS * parseFloat(getComputedStyle(page).fontSize)));
  const columns = Math.max(1, Math.min(fitting, wanted.reduce((sum, width) => sum + width)));
  const columnWidth = Math.floor(page.clientWidth / columns);
  const articles = elements.map((element, i) => ({ element, width: Math.min(wanted[i], columns) }));
  for (const { element, width } of articles) {
    Object.assign(element.style, { position: "absolute", left: 0, width: `${width * columnWidth}px` });
  }
  for (const article of articles) article.height = Math.ceil(article.element.getBoundingClientRect().height);

  const start = decode(articles, columns);
  const best = anneal(start, columns);
  best.order.forEach(({ element }, i) => {
    const { first, top } = best.places[i];
    Object.assign(element.style, { left: `${first * columnWidth}px`, top: `${top}px` });
    page.append(element); // so that the order of reading is that of the page
  });
  page.style.height = `${best.height}px`;
  Object.assign(page.dataset, { columns, firstMeanGap: start.meanGap, meanGap: best.meanGap });
}

let laidOutWidth = null;
function layOutIfResized() {
  if (page.clientWidth !== laidOutWidth) {
    laidOutWidth = page.clientWidth;
    layOut();
  }
}

let waiting = null;
addEventListener("resize", () => {
  clearTimeout(waiting);
  waiting = setTimeout(layOutIfResized, 100);
});
layOutIfResized();
