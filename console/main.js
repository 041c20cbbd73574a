import { events, logIn, logOut, request } from './api.js';
import { clearBrowser, currentFolder, showLocation } from './browser.js';
import { startCharts, stopCharts } from './charts.js';
import { ask, byId } from './dom.js';
import { acceptUploads } from './uploads.js';

const form = byId('login');

function showApp({ user, monitor }) {
  form.hidden = true;
  form.reset();
  byId('app').hidden = false;
  byId('user').textContent = user;
  if (monitor) startCharts();
  showLocation();
}

function showLogin() {
  if (!form.hidden) return;
  stopCharts();
  clearBrowser();
  byId('dialog').close();
  byId('app').hidden = true;
  form.hidden = false;
  form.elements.user.focus();
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const button = form.querySelector('button');
  button.disabled = true;
  byId('login-error').textContent = '';
  try {
    showApp(await logIn(form.elements.user.value, form.elements.password.value));
  } catch (error) {
    byId('login-error').textContent = error.message;
  }
  button.disabled = false;
};

byId('logout').onclick = () =>
  logOut().then(
    () => location.reload(),
    (error) => {
      if (error.status === 401) return;
      ask({ title: 'You are still logged in', text: error.message, confirm: 'OK' });
    },
  );

events.addEventListener('loggedout', showLogin);
addEventListener('hashchange', () => form.hidden && showLocation());
acceptUploads({ currentFolder, onStored: () => showLocation({ reload: true }) });
request('session').then(showApp, showLogin);
