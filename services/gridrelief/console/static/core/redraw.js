// Lets any module ask for the page to be drawn again. Requests made together cause one drawing.

let draw = () => {};
let asked = false;

export function onRedraw(callback) {
  draw = callback;
}

export function redraw() {
  if (asked) return;
  asked = true;
  queueMicrotask(() => {
    asked = false;
    draw();
  });
}
