export default { serverExternalPackages: ['sheafdb'] }
