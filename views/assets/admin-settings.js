// The console's settings pages. Conveniences only: every page works without this.

const redirectUri = document.getElementById('redirect-uri');
document.getElementById('upstreams.id')?.addEventListener('input', ({ target }) => {
  if (redirectUri)
    redirectUri.textContent = redirectUri.textContent.replace(/[^/]*(?=\/callback$)/, () =>
      encodeURIComponent(target.value.trim()),
    );
});

const form = document.getElementById('branding-form');
if (form?.elements.preview) {
  addColorPicker(form.elements['branding.color']);
  previewWhileEditing();
}

function addColorPicker(text) {
  if (!text) return;
  const picker = Object.assign(document.createElement('input'), {
    type: 'color',
    ariaLabel: 'Pick a colour',
  });
  const follow = () => {
    const color = text.value.trim().replace(/^#(\w)(\w)(\w)$/, '#$1$1$2$2$3$3');
    if (/^#[\da-f]{6}$/i.test(color)) picker.value = color;
  };
  picker.addEventListener('input', () => (text.value = picker.value));
  text.addEventListener('input', follow);
  text.before(picker);
  follow();
}

/** Presses Preview in the background, and takes from the answer what the server has worked out. */
function previewWhileEditing() {
  let [timer, latest] = [];

  async function refresh() {
    const body = new FormData(form, form.elements.preview);
    const asked = (latest = fetch(form.action, { method: 'POST', body, redirect: 'error' }));
    const answer = await asked.then((response) => response.text()).catch(() => '');
    if (asked !== latest) return;
    const page = new DOMParser().parseFromString(answer, 'text/html');
    const state = document.getElementById('preview-state');
    if (!page.getElementById('branding-form'))
      return void (state.textContent = 'Could not be updated. Press Preview.');

    // A refusal's own words are for the fields that are left as they are being typed.
    const refusal = page.querySelector('[role=alert]');
    state.replaceChildren(
      ...(refusal ? [refusal.textContent.trim()] : page.getElementById('preview-state').childNodes),
    );
    for (const frame of document.querySelectorAll('.preview iframe')) {
      const { srcdoc } = page.getElementById(frame.id);
      if (frame.srcdoc !== srcdoc) frame.srcdoc = srcdoc;
    }
    for (const input of form.querySelectorAll('[type=file]')) {
      if (!body.get(input.name).name) continue;
      // The server has the file now, and the form names it.
      const [slot, value] = [`branding.${input.name}`, `[name="branding.${input.name}"]`];
      const hadFocus = document.activeElement === input;
      form.querySelector(value).value = page.querySelector(value).value;
      document.getElementById(slot).replaceWith(page.getElementById(slot));
      if (hadFocus) document.getElementById(input.id).focus();
    }
  }

  form.addEventListener('input', ({ target }) => {
    if (target.files?.[0]?.size > Number(target.dataset.mostBytes)) {
      document.getElementById(`${target.id}-problem`).textContent =
        `Choose a file of at most ${target.dataset.mostBytes / 1024 / 1024} MiB.`;
      target.value = '';
      return;
    }
    clearTimeout(timer);
    timer = setTimeout(refresh, 250);
  });
}
