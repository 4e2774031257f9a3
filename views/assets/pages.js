// Conveniences only: every page works without this.

for (const button of document.querySelectorAll('.reveal')) {
  const input = document.getElementById(button.getAttribute('aria-controls'));
  const show = (shown) => {
    input.type = shown ? 'text' : 'password';
    button.textContent = shown ? button.dataset.hide : button.dataset.show;
  };
  button.hidden = false;
  button.addEventListener('click', () => show(input.type === 'password'));
  // Or the browser would keep it among the texts that it suggests.
  input.form.addEventListener('submit', () => show(false));
}

for (const button of document.querySelectorAll('[data-copy]')) {
  const [source, label] = [document.getElementById(button.dataset.copy), button.textContent];
  button.hidden = false;
  button.addEventListener('click', async () => {
    try {
      await navigator.clipboard.writeText(source.value ?? source.innerText.trim());
      button.textContent = button.dataset.done;
      setTimeout(() => (button.textContent = label), 2000);
    } catch {
      // The browser has refused, so the text is left ready for the keyboard.
      getSelection().selectAllChildren(source);
    }
  });
}

// A link that takes the typed email address along, in place of a button that must send the whole form to do that.
for (const button of document.querySelectorAll('[data-without-script]')) button.remove();
for (const link of document.querySelectorAll('[data-keeps-email]')) {
  const [box, url] = [document.getElementById('email'), new URL(link.href)];
  const keep = () => {
    url.search = box?.value.trim() ? new URLSearchParams({ email: box.value.trim() }) : '';
    link.href = url;
  };
  link.hidden = false;
  for (const event of ['focus', 'pointerdown', 'click']) link.addEventListener(event, keep);
}

for (const wait of document.querySelectorAll('[data-wait]')) {
  const endsAt = Date.now() + wait.dataset.wait * 1000;
  const timer = setInterval(() => {
    const seconds = Math.ceil((endsAt - Date.now()) / 1000);
    wait.textContent = seconds > 0 ? wait.dataset.text.replace('#', seconds) : '';
    if (seconds <= 0) clearInterval(timer);
  }, 250);
}

// A second click would throw away the answer to the first. The form frees itself in case the page
// stays, as it does when the app is opened by a custom scheme.
for (const form of document.forms) {
  form.addEventListener('submit', (event) => {
    if (form.ariaBusy) return event.preventDefault();
    form.ariaBusy = 'true';
    setTimeout(() => (form.ariaBusy = null), 5000);
  });
  addEventListener('pageshow', () => (form.ariaBusy = null));
}

// An answer that goes to the app by POST needs no click.
document.querySelector('form[data-send]')?.requestSubmit();
