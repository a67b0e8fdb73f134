permissions:
  requests: [create, read]

pages:
  /: { template: pages/request.mustache }
  /status: { template: pages/status.mustache, collection: requests }

forms:
  requests:
    success: /status?id={id}
    failure: /?reason={detail}
