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
