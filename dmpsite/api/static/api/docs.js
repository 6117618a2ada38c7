const reference = document.getElementById("reference");
SwaggerUIBundle({
  domNode: reference,
  url: reference.dataset.schema,
  validatorUrl: null, // the default sends the schema's address to another site
  defaultModelsExpandDepth: -1,
});
