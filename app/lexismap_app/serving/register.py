"""A document's list of its models, kept up to date at less cost than Bokeh's own.

Bokeh reads every property of every model after each batch of changes, which takes longer than answering a selection.
"""

from bokeh.document import Document
from bokeh.document.models import DocumentModelManager
from bokeh.model import Model
from bokeh.model.util import visit_immediate_value_references, visit_value_and_its_immediate_references
from bokeh.models import ImportedStyleSheet
from panel.io.resources import CDN_DIST, LOCAL_DIST, patch_stylesheet


class ModelRegister(DocumentModelManager):
    """It searches only after a model was added or removed, and then reads only the values that are set."""

    _models: dict[str, Model]

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._is_stale = True
        self._roots: list[Model] = []

    def invalidate(self) -> None:
        self._is_stale = True
        super().invalidate()

    def _reachable(self) -> dict[str, Model]:
        found: dict[str, Model] = {}
        waiting = list(self._roots)
        while waiting:
            if (model := waiting.pop()).id in found:
                continue
            found[model.id] = model
            if model.id not in self._models:  # reading a new model's properties makes its default parts
                visit_immediate_value_references(model, waiting.append)
                continue
            for values in (model._property_values, model._unstable_default_values, model._unstable_themed_values):
                for name in values.keys() & model.properties_with_refs():
                    visit_value_and_its_immediate_references(values[name], waiting.append)
        return found

    def recompute(self) -> None:
        document = self._document()
        if document is None or not (self._is_stale or document.roots != self._roots):
            return
        self._is_stale, self._roots = False, document.roots
        earlier, found = self._models, self._reachable()
        for model in (earlier[key] for key in earlier.keys() - found.keys()):
            self._seen_model_ids.add(model.id)
            self.update_name(model, model.name, None)
            model._detach_document()
        self._models = found
        for model in (found[key] for key in found.keys() - earlier.keys()):
            model._attach_document(document)
            self._new_models.add(model)
            self.update_name(model, None, model.name)
            # Panel points the style sheets of models that are not yet attached at its CDN.
            if isinstance(model, ImportedStyleSheet) and model.url.startswith(CDN_DIST):
                patch_stylesheet(model, document.template_variables.get("dist_url", LOCAL_DIST))

    def destroy(self) -> None:
        self._roots = []
        super().destroy()
