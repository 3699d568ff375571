// An OPC UA client that monitors the nodes listed in nodes.json. On SIGTERM it saves what it was sent.
// Arguments: the server's URL, and to encrypt, the folder of the certificates that the server trusts.
const fs = require("fs");
const opcua = require("node-opcua");

const ITEMS_PER_REQUEST = 1000;
const nodes = JSON.parse(fs.readFileSync("nodes.json", "utf8"));
const heard = nodes.map(() => []);
const monotonic = () => Number(process.hrtime.bigint()) / 1e9;

async function monitor(subscription, first) {
  const items = nodes.slice(first, first + ITEMS_PER_REQUEST).map((nodeId) => ({ nodeId, attributeId: opcua.AttributeIds.Value }));
  const parameters = { samplingInterval: 0, queueSize: 4, discardOldest: true };
  const group = opcua.ClientMonitoredItemGroup.create(subscription, items, parameters, opcua.TimestampsToReturn.Both);
  group.on("changed", (_item, { value, statusCode }, index) => {
    heard[first + index].push([monotonic(), statusCode.isGood() ? value.value : null]);
  });
  await new Promise((resolve) => group.once("initialized", resolve));
}

async function main(url, trusted) {
  const encryption = { securityMode: opcua.MessageSecurityMode.SignAndEncrypt, securityPolicy: opcua.SecurityPolicy.Basic256Sha256 };
  const client = opcua.OPCUAClient.create({ endpointMustExist: false, connectionStrategy: { maxRetry: 0 }, ...(trusted && encryption) });
  if (trusted) {
    await client.clientCertificateManager.initialize();
    await client.createDefaultCertificate();
    fs.writeFileSync(`${trusted}/monitor.der`, client.getCertificate());
  }
  await client.connect(url);
  const session = await client.createSession();
  const subscription = await session.createSubscription2({
    requestedPublishingInterval: 500,
    requestedMaxKeepAliveCount: 20,
    requestedLifetimeCount: 120,
    publishingEnabled: true,
  });
  for (let first = 0; first < nodes.length; first += ITEMS_PER_REQUEST) await monitor(subscription, first);
  console.log("monitoring");
}

process.on("SIGTERM", () => {
  fs.writeFileSync("notifications.json", JSON.stringify(heard));
  process.exit(0);
});
main(...process.argv.slice(2));
