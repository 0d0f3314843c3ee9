// Renders the OpenAPI document with Swagger UI.

// Behind a proxy that strips a prefix which the service was never told of, only the page knows the way.
const spec = await (await fetch("openapi.json")).json();
spec.servers = [{ url: new URL(".", location.href).href.replace(/\/$/, "") }];

SwaggerUIBundle({
  spec,
  dom_id: "#reference",
  deepLinking: true,
  filter: true,
  defaultModelsExpandDepth: -1,
  // Its badge would send the document's address to swagger.io.
  validatorUrl: null,
});
