output: reports
# Where a web server shows that folder.
link: https://example.com/reports/
from: reports@example.com
leaseSeconds: 30

queries:
  tagged:
    collection: recipes
    where: (eq tags ?tag)
    sort: [title]
    select: [title, tags]

reports:
  recipes:
    query: tagged
    inputs: { tag: ".{1,40}" }
    type: text/csv
    file: recipes-{tag}-{date}.csv
  free-space:
    command: [df, -h, --, "{folder}"]
    inputs: { folder: '/[\w/.-]*' }
    type: text/plain
    file: free-space.txt
