module.exports = {
  sheaf: require('sheafdb'),
  transfer: require('sheafdb/transfer'),
  server: require('sheafdb/server'),
  testing: require('sheafdb/testing'),
}
