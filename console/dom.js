export const byId = (id) => document.getElementById(id);

/** Strings among the children become text nodes. Nothing in the console is ever parsed as markup. */
export function element(tag, properties = {}, ...children) {
  const created = Object.assign(document.createElement(tag), properties);
  created.append(...children.flat().filter(Boolean));
  return created;
}

export function svg(tag, attributes = {}, ...children) {
  const created = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) created.setAttribute(name, value);
  created.append(...children);
  return created;
}

const ICONS = {
  folder: ['amber', 'M3 7a2 2 0 0 1 2-2h4l2 2.5h8a2 2 0 0 1 2 2V17a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2z'],
  node: ['', 'M12 3l8 4.5v9L12 21l-8-4.5v-9zM4 7.5l8 4.5M20 7.5L12 12v9'],
  image: ['green', 'M4 6a2 2 0 0 1 2-2h12a2 2 0 0 1 2 2v12a2 2 0 0 1-2 2H6a2 2 0 0 1-2-2zM4 17l5-5 8 8M15 9h.1'],
  media: ['violet', 'M3 7a2 2 0 0 1 2-2h14a2 2 0 0 1 2 2v10a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2zM10 9l5 3-5 3z'],
  file: ['blue', 'M5 5a2 2 0 0 1 2-2h7l5 5v11a2 2 0 0 1-2 2H7a2 2 0 0 1-2-2zM14 3v5h5M9 13h6M9 17h4'],
};

export function iconOf({ file, primaryType }) {
  const [family] = file?.contentType.split('/') ?? [];
  const ofFile = family === 'image' ? 'image' : family === 'video' || family === 'audio' ? 'media' : 'file';
  const [tone, d] = ICONS[file ? ofFile : primaryType === 'nt:folder' ? 'folder' : 'node'];
  return svg('svg', { class: `icon ${tone}`, viewBox: '0 0 24 24', 'aria-hidden': true }, svg('path', { d }));
}

let lastQuestion = Promise.resolve();

/** Opens the dialog, once it is free. Gives whether the user confirmed. */
export function ask(question) {
  return (lastQuestion = lastQuestion.then(() => show(question)));
}

/** `act` gets the field's text. If it fails the dialog says why, and stays. */
function show({ title, text, field, confirm, act = () => {} }) {
  const dialog = byId('dialog');
  const input = field && element('input', { required: true });
  const error = element('p', { className: 'error', role: 'alert' });
  const submit = element('button', { className: 'primary' }, confirm);
  const cancel = element('button', { type: 'button', autofocus: !field, onclick: () => dialog.close() }, 'Cancel');
  async function onsubmit(event) {
    event.preventDefault();
    submit.disabled = true;
    try {
      await act(input?.value);
      dialog.close('done');
    } catch (failure) {
      error.textContent = failure.message;
      submit.disabled = false;
    }
  }
  const body = field ? element('label', {}, field, input) : element('p', {}, text);
  const heading = element('h2', { id: 'dialog-title' }, title);
  dialog.replaceChildren(element('form', { onsubmit }, heading, body, error, element('footer', {}, submit, cancel)));
  dialog.returnValue = '';
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === 'done')));
}
