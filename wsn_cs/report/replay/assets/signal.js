// The estimate beside the truth: a series as two lines, and a picture as two pictures.

function drawSeries(pen, width, height, layers) {
  const { range, length, unit } = run.signal, top = 16, bottom = height - 16;
  const labels = range.map((value) => `${Number(value.toPrecision(3))} ${unit}`.trim());
  const left = 6 + Math.max(...labels.map((label) => pen.measureText(label).width));
  pen.fillStyle = SOFT;
  pen.textAlign = "right";
  pen.fillText(labels[0], left - 4, bottom - 4);
  pen.fillText(labels[1], left - 4, top + 4);
  pen.fillText(length.toLocaleString("en"), width, height - 6);
  pen.textAlign = "left";
  pen.fillText("1", left, height - 6);
  pen.strokeStyle = "#dde1e5";
  pen.strokeRect(left, top, width - left - 1, bottom - top);
  layers.forEach(([name, levels], place) => {
    const isTruth = name === "truth";
    pen.strokeStyle = isTruth ? "#E69F00" : BLUE;
    pen.fillStyle = isTruth ? "#a06e00" : BLUE;
    pen.lineWidth = isTruth ? 2.4 : 1;
    pen.lineJoin = "round";
    pen.fillText(name, left + 40 * place, 7);
    pen.beginPath();
    levels.forEach((level, k) => {
      pen.lineTo(left + ((width - left - 1) * k) / (levels.length - 1 || 1), bottom - ((bottom - top) * level) / 255);
    });
    pen.stroke();
  });
}

function drawPictures(pen, width, height, layers) {
  const [rows, columns] = run.signal.shape;
  const scale = Math.min((height - 16) / rows, (width / layers.length - 8) / columns);
  pen.imageSmoothingEnabled = false;
  pen.fillStyle = SOFT;
  layers.forEach(([name, levels], place) => {
    const image = new ImageData(columns, rows), left = place * Math.max(columns * scale + 8, 60);
    levels.forEach((level, k) => image.data.set([level, level, level, 255], 4 * k));
    const small = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    small.getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(small, left, 16, columns * scale, rows * scale);
    pen.fillText(name, left, 7);
  });
}

// Returns a caption.
function drawSignal(time) {
  const { pictures, truths, shape, isComplex } = run.signal, canvas = byId("signal");
  const [taken, levels, truth, error] = pictures[Math.max(0, lastAt(pictures, time, (one) => one[0]))];
  const height = canvas.clientHeight, [pen, width] = prepare(canvas, height);
  const layers = [...(truth === null ? [] : [["truth", decode(truths[truth])]]), ["estimate", decode(levels)]];
  (shape.length === 2 ? drawPictures : drawSeries)(pen, width, height, layers);
  const parts = [isComplex && "its magnitude", `as of ${showTime(taken)}`, error !== null && `error ${error.toFixed(1)} dB`];
  return parts.filter(Boolean).join(", ");
}
