import { element, recipeUrl, request } from './site.js'

const { title, ingredients = [], method } = (await request(recipeUrl)).body
document.title = title
document.querySelector('h1').textContent = title
document.querySelector('ul').append(...[ingredients].flat().map((text) => element('li', text)))
document.querySelector('#method').textContent = method
document.querySelector('#edit').search = location.search
