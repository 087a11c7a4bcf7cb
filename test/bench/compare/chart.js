// The comparison as an SVG: one panel of bars for each measure.

import { rounded } from '../clock.js'

const [PANEL, ROW, LABEL, BAR, COLUMNS] = [400, 20, 84, 230, 2]

export function chartOf(engines, measures) {
  const height = ROW * (engines.length + 2)
  const panels = measures.map(([title, values], i) => {
    const bars = values.map((value, row) => {
      const [y, width] = [ROW * (row + 1), Math.max((BAR * value) / Math.max(...values), 1)]
      return [
        `<text y="${y + 12}">${engines[row]}</text>`,
        `<rect x="${LABEL}" y="${y}" width="${width.toFixed(1)}" height="15" rx="2" fill="${row === 0 ? '#0f766e' : '#b6bcc4'}"/>`,
        `<text x="${(LABEL + width + 6).toFixed(1)}" y="${y + 12}">${rounded(value)}</text>`,
      ].join('')
    })
    const place = `translate(${16 + PANEL * (i % COLUMNS)} ${12 + height * Math.floor(i / COLUMNS)})`
    return `<g transform="${place}">\n<text y="12" font-weight="bold">${title}</text>\n${bars.join('\n')}\n</g>`
  })
  const size = `width="${PANEL * COLUMNS + 16}" height="${height * Math.ceil(measures.length / COLUMNS) + 8}"`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="system-ui, sans-serif" font-size="12" fill="#1f2933">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...panels,
    '</svg>\n',
  ].join('\n')
}
