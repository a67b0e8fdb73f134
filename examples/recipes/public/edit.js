import { id, recipeUrl, request } from './site.js'

const form = document.querySelector('form')
const { title, tags, ingredients, method } = form.elements
const split = (text, mark) =>
  text
    .split(mark)
    .map((part) => part.trim())
    .filter(Boolean)

const { body: recipe = {}, etag } = id ? await request(recipeUrl) : {}
title.value = recipe.title ?? ''
tags.value = [recipe.tags].flat().join(', ')
ingredients.value = [recipe.ingredients].flat().join('\n')
method.value = recipe.method ?? ''

form.onsubmit = async (event) => {
  event.preventDefault()
  const { body } = await request(recipeUrl, {
    method: id ? 'PATCH' : 'POST',
    headers: { 'content-type': 'application/json', ...(etag && { 'if-match': etag }) },
    body: JSON.stringify({
      title: title.value,
      tags: split(tags.value, ','),
      ingredients: split(ingredients.value, '\n'),
      method: method.value,
    }),
  })
  location.href = `view.html?${new URLSearchParams({ id: body.id })}`
}
