static: public

# No `query`: visitors ask only what is named below.
permissions:
  recipes: [read, create, update]

queries:
  all:
    collection: recipes
    sort: [title]
    select: [title, tags]
  tagged:
    collection: recipes
    where: (eq tags ?tag)
    params: { tag: string }
    sort: [title]
    select: [title, tags]

pages:
  /: { template: pages/list.mustache, query: all }
  /tagged: { template: pages/list.mustache, query: tagged }
  /recipe: { template: pages/recipe.mustache, collection: recipes }
  /edit: { template: pages/edit.mustache, collection: recipes }
  /failed: { template: pages/failed.mustache }

forms:
  recipes:
    success: /recipe?id={id}
    failure: /failed?reason={detail}
